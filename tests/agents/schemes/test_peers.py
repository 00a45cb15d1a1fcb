"""Users' schemes whose rounds go from base station to base station."""

import msgpack
import numpy as np
import pytest

from joulebeam import InputError, RunError, Scheme
from support.samples import ee, quick_run
from support.traffic import TRAFFIC

SMALL = {"cells": 4, "users_per_cell": 1, "antennas": 2, "drops": 1, "slots": 5}


class Silent(Scheme):
    def beams(self, csi):
        return 0 * csi[:, self.own]


class Ring(Silent):
    """Each BS sends its number and the round to the next."""

    rounds = 2

    def to_peers(self, csi):
        return {(self.bs + 1) % self.cells: {"v": np.full((len(csi), 2), [self.bs, self.round], np.float32)}}


def run(scheme, **keys):
    [figures] = quick_run(SMALL, [scheme], overrides=keys)["schemes"].values()
    return figures


@pytest.mark.parametrize(
    "keys",
    [{}, {"subbands": 2}, {"cells_off": [1]}, {"servers": 2}, {"csi": "pilots"}, TRAFFIC | SMALL | {"slots": 30}],
    ids=["plain", "subbands", "a cell off", "two servers", "pilots", "traffic"],
)
def test_each_round_and_then_the_beams_hear_the_round_before(keys):
    heard = []

    class Listening(Ring):
        def to_peers(self, csi):
            self.check(csi, self.round - 1)
            return super().to_peers(csi)

        def beams(self, csi):
            self.check(csi, self.rounds - 1)
            return super().beams(csi)

        def check(self, csi, round):
            before = (self.bs - 1) % self.cells
            expected = {before: {"v": np.full((len(csi), 2), [before, round], np.float32)}} if round >= 0 else {}
            np.testing.assert_equal(self.from_peers, expected)
            heard.append(round)

    run(Listening, **keys)
    assert set(heard) == {-1, 0, 1}


def test_each_message_is_billed_once_as_its_frame_and_has_its_layout_the_first_time():
    figures = run(Ring)
    plain = 2 + len(msgpack.packb([1, 31, 4, 1, bytes(8)]))
    layout = len(msgpack.packb("v:f4:2"))
    assert figures["backhaul_messages"] == 4 * 2 * 5
    assert figures["peer_bytes"] == figures["backhaul_bytes"] == 4 * 2 * (5 * plain + layout)
    assert figures["backhaul_payload_bytes"] == 4 * 2 * 5 * 8
    assert [(row["agent"], row["to"]) for row in figures["backhaul_traffic"]] == [(0, 1), (1, 2), (2, 3), (3, 0)]
    assert figures["hops"] == 2


def test_the_bill_names_the_base_stations_as_the_scenario_lists_them():
    links = [(row["agent"], row["to"]) for row in run(Ring, cells_off=[1])["backhaul_traffic"]]
    assert links == [(0, 2), (2, 3), (3, 0)]


@pytest.mark.parametrize("nothing", [None, {}, {0: None}])
def test_only_a_message_that_is_sent_is_billed(nothing):
    class OneLink(Ring):
        def to_peers(self, csi):
            return super().to_peers(csi) if self.bs == 0 else nothing

    assert 4 * run(OneLink)["backhaul_bytes"] == run(Ring)["backhaul_bytes"]


def test_the_bytes_grow_with_the_links_and_not_with_the_square_of_the_cells():
    assert run(Ring, cells=28)["backhaul_bytes"] == 7 * run(Ring)["backhaul_bytes"]


def test_a_plan_is_billed_beside_the_messages_between_base_stations():
    class Planned(Ring):
        def report(self, statistics):
            return {"gains": statistics.gains}

        def plan(self, reports):
            return reports

    figures = run(Planned)
    assert figures["peer_bytes"] == run(Ring)["backhaul_bytes"] < figures["backhaul_bytes"]


class SetInInit(Silent):
    to_peers = Ring.to_peers

    def __init__(self):
        self.rounds = self.cells - 1


class Computed(Ring):
    rounds = property(lambda self: self.cells - 1)


@pytest.mark.parametrize("scheme", [SetInInit, Computed])
@pytest.mark.parametrize("cells", [1, 2, 5])
def test_the_rounds_can_follow_the_size_of_the_network(scheme, cells):
    figures = run(scheme, cells=cells)
    assert (figures["hops"], figures["backhaul_messages"]) == (cells - 1, cells * (cells - 1) * 5)


class OldBeams(Scheme):
    """Matched beams on the CSI that `to_peers` has seen."""

    rounds = 4

    def to_peers(self, csi):
        self.seen = csi[:, self.own].conj()

    def beams(self, csi):
        return self.seen / np.linalg.norm(self.seen, axis=2, keepdims=True)


def test_each_round_takes_one_hop():
    def reached(**keys):
        return run(OldBeams, speed_kmh=30, **keys)["ee_bit_per_joule"]

    assert reached(hop_delay_ms=0.5, backhaul_delay_ms=1) == reached(csi_age_ms=3) != reached(csi_age_ms=1)


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({4: {}}, "a message to bs 4, and the BSs that are on have the numbers 0 to 3"),
        ({-1: {}}, "a message to bs -1"),
        ({0: {}}, "a message to itself"),
        ({"v": np.ones(5)}, "the key 'v': the keys are the numbers of the BSs to send to"),
        ({1.0: {}}, "the key 1.0"),
        ({True: {}}, "the key True"),
        ([{}], "list in place of a dict from the numbers of BSs"),
        ({1: np.ones(5)}, "ndarray in place of a dict"),
        ({1: {"v": 1.0}}, "each array needs a first axis for the 5 slots"),
        ({1: {"v": np.ones(3)}}, "each array needs a first axis for the 5 slots"),
    ],
)
def test_a_wrong_address_or_shape_is_named(given, said):
    class Wrong(Ring):
        def to_peers(self, csi):
            return given

    with pytest.raises(RunError, match=f"'wrong' at bs 0 returned from `to_peers` on the slots 0 to 4: .*{said}"):
        run(Wrong)


@pytest.mark.parametrize("odd_one", [0, 3])
def test_rounds_that_differ_between_base_stations_are_named(odd_one):
    class Uneven(Ring):
        def __init__(self):
            self.rounds = odd_one if self.bs == 2 else 2

    with pytest.raises(RunError, match=f"has 2 rounds at bs 0 and {odd_one} at bs 2"):
        run(Uneven)


@pytest.mark.parametrize("rounds", [1.5, -1, "2", None])
def test_rounds_that_are_no_number_of_rounds_are_named(rounds):
    class Odd(Ring):
        def __init__(self):
            self.rounds = rounds

    with pytest.raises(RunError, match="which is no whole number from 0 to 10000"):
        run(Odd)


def test_rounds_with_neither_kind_of_method_are_refused():
    class Empty(Silent):
        rounds = 1

    with pytest.raises(InputError, match="no method `offer`, which its rounds need unless it has `to_peers`"):
        run(Empty)


@pytest.mark.parametrize("rounds", ["", "rounds = 1; offer = lambda self, csi: {}; reply = lambda self, each: each"])
def test_an_older_scheme_keeps_its_own_to_peers_and_from_peers(here, caplog, rounds):
    (here / "older.py").write_text(
        f"""
from joulebeam import Scheme

class Older(Scheme):
    from_peers = 0.25
    {rounds}

    def to_peers(self, own, more):
        return own.conj() / abs(own) * self.from_peers * more

    def beams(self, csi):
        return self.to_peers(csi[:, self.own], 2)
"""
    )
    figures = run("older.py:Older")
    assert figures["radiated_power_w"] == pytest.approx(4 * 2 * 0.5**2)
    assert figures["peer_bytes"] == 0
    assert ("only `offer` is called" if rounds else "never called with no rounds") in caplog.text


def test_the_figures_are_those_of_the_same_exchange_through_the_coordinator():
    class Direct(Scheme):
        rounds = 1

        def to_peers(self, csi):
            return {(self.bs + 1) % self.cells: {"gain": np.abs(csi[:, 0, 0])}}

        def beams(self, csi):
            [heard] = self.from_peers.values()
            return csi[:, self.own].conj() / np.hypot(np.abs(csi[:, self.own]), heard["gain"][:, None, None])

    class Relayed(Scheme):
        rounds = 1

        def offer(self, csi):
            return {"gain": np.abs(csi[:, 0, 0])}

        def reply(self, offers):
            return [offers[-1], *offers[:-1]]

        def beams(self, csi):
            return csi[:, self.own].conj() / np.hypot(np.abs(csi[:, self.own]), self.replied["gain"][:, None, None])

    summary = quick_run(SMALL, [Direct, Relayed])
    assert ee(summary)["direct"] == ee(summary)["relayed"] > 0
    direct, relayed = (figures["backhaul_payload_bytes"] for figures in summary["schemes"].values())
    assert 2 * direct == relayed
