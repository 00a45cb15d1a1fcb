"""The time that messages take, and the age of a base station's own CSI."""

import numpy as np
import pytest
from scipy.special import j0

from joulebeam import Channels, InputError, Scheme, draw, load
from support.samples import native_channels, quick_run
from support.traffic import TRAFFIC

MOVING = {"speed_kmh": 30, "drops": 1, "slots": 6}
WITH_TRAFFIC = TRAFFIC | {"speed_kmh": 30, "drops": 1, "slots": 60}
BOTH_MODELS = pytest.mark.parametrize("keys", [MOVING, WITH_TRAFFIC], ids=["full buffers", "traffic"])


class Echo(Scheme):
    """Matched beams, on the CSI that has been to the coordinator and back."""

    rounds = 3

    def offer(self, csi):
        return {"own": csi[:, self.own]}

    def reply(self, offers):
        return offers

    def beams(self, csi):
        own = self.replied["own"].conj()
        return own / np.linalg.norm(own, axis=2, keepdims=True)


def figures(scheme, keys):
    [found] = quick_run(keys, [scheme])["schemes"].values()
    return found["ee_bit_per_joule"], found["backhaul_bytes"]


@BOTH_MODELS
@pytest.mark.parametrize(("scheme", "hops"), [("conventional", 2), ("wmmse", 2), (Echo, 6)])
def test_a_slots_hops_add_to_the_backhauls_delay(keys, scheme, hops):
    in_hops = figures(scheme, keys | {"backhaul_delay_ms": 0.5, "hop_delay_ms": 0.75})
    assert in_hops == figures(scheme, keys | {"backhaul_delay_ms": 0.5 + hops * 0.75})
    assert in_hops != figures(scheme, keys | {"backhaul_delay_ms": 0.5})


@pytest.mark.parametrize("rounds", [1, 3])
def test_each_round_of_priced_takes_two_hops(rounds):
    keys = MOVING | {"rounds": rounds}
    in_hops = figures("priced", keys | {"hop_delay_ms": 0.25})
    assert in_hops == figures("priced", keys | {"backhaul_delay_ms": 0.5 * rounds})
    assert in_hops != figures("priced", keys)


@pytest.mark.parametrize("scheme", ["statistical", "refined"])
def test_an_update_takes_two_hops_and_full_buffers_need_none(scheme):
    in_hops = figures(scheme, WITH_TRAFFIC | {"hop_delay_ms": 2})
    assert in_hops == figures(scheme, WITH_TRAFFIC | {"backhaul_delay_ms": 4})
    assert in_hops != figures(scheme, WITH_TRAFFIC | {"backhaul_delay_ms": 2})
    assert figures(scheme, MOVING | {"hop_delay_ms": 2}) == figures(scheme, MOVING)


@pytest.mark.parametrize("scheme", ["mrt", "zf", "statistical", "refined", "uncoordinated", "priced", "conventional"])
def test_with_old_csi_every_scheme_sends_the_beams_of_an_earlier_slot(here, scheme):
    keys = MOVING | {"slots": 8}
    quick_run(keys, scheme, out="fresh", save_beams=True)
    quick_run(keys | {"csi_age_ms": 3}, scheme, out="old", save_beams=True)
    fresh, old = (load(folder).beams[scheme][0] for folder in ("fresh", "old"))
    np.testing.assert_allclose(old[3:], fresh[:-3], atol=1e-6)
    assert not np.allclose(old, fresh, atol=0.1)


@pytest.mark.parametrize("age_ms", [1, 2.5])
def test_matched_beams_on_old_csi_keep_the_share_of_their_gain_that_jakes_predicts(here, age_ms):
    """With the correlation r between then and now, the mean gain of N antennas is 1 + (N − 1) r²."""
    keys = {"cells": 1, "users_per_cell": 1, "antennas": 8, "speed_kmh": 30, "slot_ms": 50, "slots": 2000, "drops": 1}
    quick_run(keys | {"csi_age_ms": age_ms}, "mrt", out="out", save_beams=True)
    beams, channels = load("out").beams["mrt"].reshape(-1, 8), draw(keys).reshape(-1, 8)
    gain = np.mean(np.abs((channels * beams).sum(axis=1)) ** 2) / np.mean(np.abs(channels) ** 2)
    correlation = j0(2 * np.pi * (30 / 3.6) * (3.5e9 / 299_792_458) * age_ms / 1000)
    assert gain / np.sum(np.abs(beams[0]) ** 2) == pytest.approx(1 + 7 * correlation**2, rel=0.08)


def test_what_crosses_the_backhaul_is_older_than_the_own_csi_by_its_delay():
    both = figures("conventional", MOVING | {"csi_age_ms": 1, "hop_delay_ms": 0.5})
    assert both == figures("conventional", MOVING | {"backhaul_delay_ms": 2})


def test_with_traffic_old_csi_slows_the_files_of_every_scheme():
    schemes = ["vsinr", "uncoordinated", "statistical", "refined", "priced", "conventional"]
    fresh, old = (quick_run(WITH_TRAFFIC | {"csi_age_ms": age}, schemes)["schemes"] for age in (0, 4))
    for name in schemes:
        assert old[name]["upt_bps"] < 0.9 * fresh[name]["upt_bps"], name


def test_a_users_scheme_gets_one_slot_at_a_time_since_a_later_one_would_show_it_the_present():
    class Counting(Scheme):
        def beams(self, csi):
            blocks.append(len(csi))
            return 0 * csi[:, self.own]

    for age_ms, expected in ((0, {6}), (1, {1})):
        blocks = []
        quick_run(MOVING | {"csi_age_ms": age_ms}, [Counting])
        assert set(blocks) == expected


@pytest.mark.parametrize(
    ("scheme", "keys", "said"),
    [
        ("mrt", {"csi_age_ms": 5}, "csi_age_ms reaches back 5 slots"),
        (Echo, {"hop_delay_ms": 1}, "hop_delay_ms reaches back 6 slots"),
        ("wmmse", {"hop_delay_ms": 1, "csi_age_ms": 3}, "hop_delay_ms with csi_age_ms reaches back 5 slots"),
    ],
)
def test_a_file_must_reach_back_as_far_as_the_oldest_csi(scheme, keys, said):
    with pytest.raises(InputError, match=f"{said}: raise --warmup"):
        quick_run(keys, [scheme], channels=Channels(native_channels(), warmup=4))


@pytest.mark.parametrize(
    ("keys", "favoured"),
    [
        ({"backhaul_delay_ms": 1}, "priced, echo"),
        ({"backhaul_delay_ms": 1, "rounds": 1}, "echo"),
        ({"backhaul_delay_ms": 1, "rounds": 1, "echo.rounds": 1}, None),
        ({"backhaul_delay_ms": 1, "hop_delay_ms": 0.1}, None),
        ({"csi_age_ms": 1}, None),
    ],
)
def test_several_rounds_with_a_delay_and_no_hop_delay_get_a_warning(caplog, keys, favoured):
    quick_run(MOVING, ["conventional", "priced", Echo], overrides=keys)
    said = [each for each in caplog.messages if "any number of rounds" in each]
    assert [each.partition("favours ")[2].partition(":")[0] for each in said] == [favoured] * bool(favoured)


def test_a_prediction_that_old_csi_spoils_is_not_blamed_on_the_large_system_model():
    notices = quick_run({"drops": 2, "slots": 5, "csi_age_ms": 1}, "statistical")["notices"]
    [far] = [notice for notice in notices if "times the measured EE" in notice]
    assert far.endswith("and it leaves out csi_age_ms: trust the measurement")
