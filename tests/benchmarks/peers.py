"""Rounds between BSs with six neighbours each, beside the same exchange through the coordinator."""

from functools import partial

import numpy as np

from benchmarks.timing import figure, seconds
from joulebeam import Scheme, run

ONE_BY_ONE = {"hop_delay_ms": 0.1, "speed_kmh": 3}
"""With a delay, a scheme gets one slot at a time."""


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


def _round_s(scheme, cells, slots, rounds, **keys):
    """The time of so many further rounds, which leaves out the start and the rest of a slot."""
    option = f"{scheme.__name__.lower()}.rounds"
    few_s, many_s = (seconds(partial(_run, scheme, cells, slots, options={option: n}, **keys)) for n in (1, 1 + rounds))
    return many_s - few_s


def _ratio(work, first, second, pairs=7):
    """The median over pairs that are taken in turns, since the machine's speed drifts."""
    ratios = [first() / second() for _ in range(pairs)]
    return figure(work, np.median(ratios), detail=f"{min(ratios):.2f} to {max(ratios):.2f} in {pairs} pairs")


def growth():
    large, small = (_run(Direct, cells, 5)["peer_bytes"] for cells in (57, 7))
    yield figure("57 cells over 7, which is 8.14 times the links: bytes", large / small)
    large_s, small_s = (partial(_round_s, Direct, cells, 5, 20, **ONE_BY_ONE) for cells in (57, 7))
    yield _ratio("The same: the time of a round", large_s, small_s)


def against_a_relay():
    for how, slots, keys, rounds_in_process, rounds_launched in (
        ("in blocks of 100 slots", 100, {}, 300, 30),
        ("slot by slot", 10, ONE_BY_ONE, 50, 50),
    ):
        for where, in_process, rounds in (
            ("one process", True, rounds_in_process),
            ("launched", False, rounds_launched),
        ):
            direct_s, relayed_s = (
                partial(_round_s, scheme, 7, slots, rounds, in_process=in_process, **keys)
                for scheme in (Direct, Relayed)
            )
            yield _ratio(f"A round between BSs over one of `offer` and `reply`, {how}, {where}", direct_s, relayed_s)


BENCHMARKS = [growth, against_a_relay]
