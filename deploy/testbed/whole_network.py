"""From the scores of a drop's own network back to the scenario's, in which users and BSs keep their numbers."""

from dataclasses import replace

import numpy as np

from ...common.arrays import TINY, Complexes
from ...common.drop import Drop
from ...common.model.scenario import Scenario
from .air import Scored
from .traffic.energy import OFF_SIGN


def in_whole_network(block: Scored, drop: Drop, whole: Scenario) -> Scored:
    """The cells that are off add their power here."""
    order, active, traffic = np.argsort(drop.users), np.zeros(whole.cells), block.traffic
    active[drop.stations] = block.active_antennas
    off_w = float(whole.per_bs("off_power_w") @ (active == 0))
    if traffic is not None:
        rows = dict(zip(drop.stations, traffic.timeline, strict=True))
        traffic = replace(
            traffic,
            joules=traffic.joules | {"off": off_w * whole.slots * whole.slot_ms / 1000},
            busy_share=traffic.busy_share * len(rows) / whole.cells,
            timeline=[rows.get(bs, OFF_SIGN * len(traffic.timeline[0])) for bs in range(whole.cells)],
        )
    network, bs_power_w = drop.scenario.network, np.zeros((len(block.slots), whole.cells))
    bs_power_w[:, drop.stations] = network.by_bs(block.user_power_w) if block.bs_power_w is None else block.bs_power_w
    consumed_w = block.consumed_power_w + off_w
    return replace(
        block,
        ee_bit_per_joule=block.ee_bit_per_joule * (block.consumed_power_w / (consumed_w + TINY)),
        consumed_power_w=consumed_w,
        user_rate_bps=block.user_rate_bps[:, order],
        user_power_w=block.user_power_w[:, order],
        active_antennas=active,
        traffic=traffic,
        serving=np.array(drop.stations)[network.serving][order],
        bs_power_w=bs_power_w,
        beams=None if block.beams is None else _by_link(block.beams, drop, whole.cells)[..., order, :],
    )


def _by_link(beams: Complexes, drop: Drop, cells: int) -> Complexes:
    """(..., bs, user, antenna), with zeros for the BSs that are off."""
    network = drop.scenario.network
    if drop.clusters is None:
        beams = beams[..., None, :, :] * (network.serving == np.arange(network.cells)[:, None])[..., None]
    whole = np.zeros((*beams.shape[:-3], cells, *beams.shape[-2:]), dtype=complex)
    whole[..., drop.stations, :, :] = beams
    return whole
