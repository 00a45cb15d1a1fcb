"""Rounds between BSs with six neighbours each, beside the same exchange through the coordinator."""

from functools import partial

import numpy as np

from benchmarks.timing import figure, side_by_side
from joulebeam import Scheme, run


def neighbours(bs, cells):
    return [(bs + step) % cells for step in (-3, -2, -1, 1, 2, 3)]


class Direct(Scheme):
    rounds = 10

    def to_peers(self, csi):
        return {peer: {"x": np.full((len(csi), 8), float(peer))} for peer in neighbours(self.bs, self.cells)}

    def beams(self, csi):
        return np.ones_like(csi[:, self.own])


class Relayed(Scheme):
    """The cheapest relay: one array up, and one down."""

    rounds = 10

    def offer(self, csi):
        return {"x": np.stack([np.full((len(csi), 8), float(peer)) for peer in neighbours(self.bs, self.cells)], 1)}

    def reply(self, offers):
        return [
            {"x": np.stack([offers[peer]["x"][:, 5 - at] for at, peer in enumerate(neighbours(bs, self.cells))], 1)}
            for bs in range(self.cells)
        ]

    def beams(self, csi):
        return np.ones_like(csi[:, self.own])


def _run(scheme, cells, slots, *, in_process=True, **keys):
    keys |= {"cells": cells, "users_per_cell": 1, "antennas": 2, "drops": 1, "slots": slots}
    [figures] = run(keys, schemes=[scheme], in_process=in_process)["schemes"].values()
    return figures


def growth():
    one_by_one = {"hop_delay_ms": 0.1, "speed_kmh": 3}
    small, large = (partial(_run, Direct, cells, 40, **one_by_one) for cells in (7, 57))
    small_s, large_s = side_by_side(small, large, repeats=3)
    yield figure("57 cells over 7, which is 8.14 times the links: bytes", large()["peer_bytes"] / small()["peer_bytes"])
    yield figure("The same: time", large_s / small_s)


def against_a_relay():
    for how, slots, keys in (("in blocks", 100, {}), ("slot by slot", 60, {"hop_delay_ms": 0.1, "speed_kmh": 3})):
        for where, in_process in (("one process", True), ("launched", False)):
            times = []
            for rounds in (1, 11):
                options = {"direct.rounds": rounds}, {"relayed.rounds": rounds}
                runs = (
                    partial(_run, scheme, 7, slots, in_process=in_process, options=option, **keys)
                    for scheme, option in zip((Direct, Relayed), options, strict=True)
                )
                times.append(side_by_side(*runs, repeats=3))
            direct_s, relayed_s = times[1] - times[0]
            yield figure(f"A round between BSs over one of `offer` and `reply`, {how}, {where}", direct_s / relayed_s)


BENCHMARKS = [growth, against_a_relay]
