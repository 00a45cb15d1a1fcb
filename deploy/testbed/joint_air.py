"""The air when several BSs serve a user: what they send of one stream adds in amplitude."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...common.algebra.arrays import Complexes, Floats, abs2
from ...common.algebra.beams import wanted_and_rest
from ...common.run.drop import Drop
from ...common.wire import messages as m
from .air import Scored
from .block_air import BlockAir


class JointAir(BlockAir):
    """Its parts are `Amplitudes`."""

    def __init__(self, drop: Drop, *, feedback: bool) -> None:
        super().__init__(drop, feedback=feedback)
        self._clusters = [drop.cluster(bs) for bs in range(self.network.cells)]

    def _gains(self, parts: Mapping[int, Any]) -> Floats:
        """(row, user, stream)"""
        users = self.network.total_users
        amplitudes = np.zeros((len(parts[0].received), users, users), dtype=complex)
        for bs, cluster in enumerate(self._clusters):
            amplitudes[:, :, cluster] += parts[bs].received[:, :, 0]
        return abs2(amplitudes)

    def _by_link(self, parts: Mapping[int, Any], field: str) -> Any:
        """(row, bs, user, ...), from each BS's values for its cluster."""
        first = getattr(parts[0], field)
        values = np.zeros((len(first), self.network.cells, self.network.total_users, *first.shape[2:]), first.dtype)
        for bs, cluster in enumerate(self._clusters):
            values[:, bs, cluster] = getattr(parts[bs], field)
        return values

    def score(self, parts: Mapping[int, Any]) -> Scored:
        network, head = self.network, parts[0]
        rate_bps = self.rate_bps(*wanted_and_rest(self._gains(parts), slice(None)))
        link_w = network.bands.slot_means(self._by_link(parts, "power_w"))
        ee, consumed_w = self.efficiency_by_link(rate_bps, link_w, network.active)
        beams: Complexes | None = None if head.beams is None else self._by_link(parts, "beams")
        return Scored(
            scheme=head.scheme,
            drop=head.drop,
            slots=range(head.slot, head.slot + len(rate_bps)),
            ee_bit_per_joule=ee,
            consumed_power_w=consumed_w,
            user_rate_bps=rate_bps,
            user_power_w=link_w.sum(axis=1),
            active_antennas=network.active,
            degraded="; ".join(f"bs {bs}: {m.STATES[part.state]}" for bs, part in sorted(parts.items()) if part.state),
            beams=None if beams is None else network.bands.beams_to_public(beams),
            bs_power_w=link_w.sum(axis=2),
            shared_data_bps=shared_data_bps(rate_bps, link_w),
        )

    def _receive(self, parts: Mapping[int, Any]) -> tuple[Floats, Floats]:
        """Interference from other cells is that of the streams for their users, whoever sends them."""
        gains, serving = self._gains(parts), self.network.serving
        from_others = (gains * (serving[:, None] != serving)).sum(axis=2)
        return self.rate_bps(*wanted_and_rest(gains, slice(None)))[0], from_others


def shared_data_bps(rate_bps: Floats, link_w: Floats) -> Floats:
    """(slot,): each user's rate times the number of BSs beyond the first that send to it."""
    shared: Floats = (rate_bps * ((link_w > 0).sum(1) - 1).clip(0)).sum(-1)
    return shared
