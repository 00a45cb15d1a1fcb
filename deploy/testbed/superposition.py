"""How the signals of the base stations add at the users. Nothing here knows how time steps.

Powers are in noise units. A row is one subband of one slot, and `parts` has each BS's transmission by its number.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...common.algebra.arrays import Complexes, Floats, abs2
from ...common.algebra.beams import wanted_and_rest
from ...common.model.network import Network
from ...common.run.drop import Drop
from ...common.wire import messages as m
from .air import Scored
from .efficiency import efficiency, efficiency_by_link, shared_data_bps, user_rate_bps


class Reception(NamedTuple):
    """This is what the users can report of one slot."""

    rate_bps: Floats
    """(user,)"""
    from_other_cells: Floats
    """The interference (subband, user)."""


class Superposition(Protocol):
    def score(self, parts: Mapping[int, Any]) -> Scored:
        """Score a block of slots in which every BS is awake."""

    def receive(self, parts: Mapping[int, Any]) -> Reception:
        """Work out what the users get in one slot."""


class PowerSum:
    """SINR_u = |h_uᴴ v_u|² / (1 + Σ_{k≠u} |h_uᴴ v_k|²), where each h is from the BS that sends that v.

    Each stream has one server, so the BSs' powers add. The parts are `Measurement`s, and a missing BS is silent.
    """

    def __init__(self, network: Network) -> None:
        self._network = network

    def score(self, parts: Mapping[int, m.Measurement]) -> Scored:
        network = self._network
        head = next(iter(parts.values()))
        rows = len(head.signal)
        signal, interference, power_w = np.zeros((3, rows, network.total_users))
        beams = None if head.beams is None else np.zeros((rows, network.total_users, network.antennas), dtype=complex)
        active = network.active.copy()
        for bs, part in sorted(parts.items()):
            own = network.own[bs]
            signal[:, own] = part.signal
            power_w[:, own] = part.power_w
            interference += part.interference
            active[bs] = part.active or network.antennas
            if beams is not None:
                beams[:, own] = part.beams
        rate_bps = user_rate_bps(network, signal, interference)
        user_power_w = network.bands.slot_means(power_w)
        ee, consumed_w = efficiency(network, rate_bps, user_power_w, active)
        return Scored(
            scheme=head.scheme,
            drop=head.drop,
            slots=range(head.slot, head.slot + len(rate_bps)),
            ee_bit_per_joule=ee,
            consumed_power_w=consumed_w,
            user_rate_bps=rate_bps,
            user_power_w=user_power_w,
            active_antennas=active,
            degraded=_faults(parts, network.cells),
            beams=None if beams is None else network.bands.beams_to_public(beams),
        )

    def receive(self, parts: Mapping[int, m.Measurement]) -> Reception:
        network = self._network
        signal = np.zeros((network.subbands, network.total_users))
        if not parts:
            return Reception(np.zeros(network.total_users), from_other_cells=np.zeros_like(signal))
        for bs, part in parts.items():
            signal[:, network.own[bs]] = part.signal
        by_sender = np.array([part.interference for part in parts.values()])
        rate_bps = user_rate_bps(network, signal, by_sender.sum(axis=0))[0]
        for place, bs in enumerate(parts):
            by_sender[place, :, network.own[bs]] = 0.0  # what a BS puts on its own users
        return Reception(rate_bps, from_other_cells=by_sender.sum(axis=0))


class AmplitudeSum:
    """SINR_u = |Σ_j h_juᴴ v_ju|² / (1 + Σ_{k≠u} |Σ_j h_juᴴ v_jk|²), over the BSs j.

    Several BSs serve a user, so what they send of one stream adds in amplitude. The parts are every BS's `Amplitudes`.
    """

    def __init__(self, drop: Drop) -> None:
        self._network = drop.scenario.network
        self._clusters = [drop.cluster(bs) for bs in range(self._network.cells)]

    def score(self, parts: Mapping[int, m.Amplitudes]) -> Scored:
        network = self._network
        head = parts[0]
        rate_bps = self._rate_bps(self._received_powers(parts))
        link_w = network.bands.slot_means(self._by_link(parts, "power_w"))
        ee, consumed_w = efficiency_by_link(network, rate_bps, link_w, network.active)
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
            degraded=_faults(parts, network.cells),
            beams=None if beams is None else network.bands.beams_to_public(beams),
            bs_power_w=link_w.sum(axis=2),
            shared_data_bps=shared_data_bps(rate_bps, link_w),
        )

    def receive(self, parts: Mapping[int, m.Amplitudes]) -> Reception:
        """The interference from other cells is that of the streams for their users, whoever sends them."""
        received = self._received_powers(parts)
        serving = self._network.serving
        in_another_cell = serving[:, None] != serving
        from_other_cells = np.where(in_another_cell, received, 0.0).sum(axis=2)
        return Reception(self._rate_bps(received)[0], from_other_cells)

    def _received_powers(self, parts: Mapping[int, m.Amplitudes]) -> Floats:
        """|Σ_j h_juᴴ v_jk|², as (row, user u, stream k)."""
        users = self._network.total_users
        amplitudes = np.zeros((len(parts[0].received), users, users), dtype=complex)
        for bs, cluster in enumerate(self._clusters):
            amplitudes[:, :, cluster] += parts[bs].received[:, :, 0]
        return abs2(amplitudes)

    def _rate_bps(self, received: Floats) -> Floats:
        """The rates (slot, user). This overwrites `received`."""
        signal, interference = wanted_and_rest(received, slice(None))
        return user_rate_bps(self._network, signal, interference)

    def _by_link(self, parts: Mapping[int, m.Amplitudes], field: str) -> Any:
        """A field as (row, bs, user, ...), from each BS's values for its cluster."""
        network = self._network
        first = getattr(parts[0], field)
        values = np.zeros((len(first), network.cells, network.total_users, *first.shape[2:]), first.dtype)
        for bs, cluster in enumerate(self._clusters):
            values[:, bs, cluster] = getattr(parts[bs], field)
        return values


def _faults(parts: Mapping[int, m.Measurement | m.Amplitudes], cells: int) -> str:
    """Why these slots are not those of a healthy network, or nothing."""
    faults = []
    for bs in range(cells):
        if bs not in parts:
            faults.append(f"bs {bs}: missing")
        elif parts[bs].state:
            faults.append(f"bs {bs}: {m.STATES[parts[bs].state]}")
    return "; ".join(faults)
