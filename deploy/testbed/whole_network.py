"""From the scores of a drop's own network back to the scenario's, in which users and BSs keep their numbers."""

from dataclasses import replace

import numpy as np

from ...common.algebra.arrays import Complexes
from ...common.run.drop import Drop
from .air import Scored
from .traffic.energy import OFF_SIGN
from .traffic.files import DropRecord


def in_whole_network(block: Scored, drop: Drop) -> Scored:
    """The cells that are off add their power here."""
    order = drop.listed_order
    bs_power_w = drop.scenario.network.by_bs(block.user_power_w) if block.bs_power_w is None else block.bs_power_w
    return replace(
        block,
        ee_bit_per_joule=drop.ee_with_cells_off(block.ee_bit_per_joule, block.consumed_power_w),
        consumed_power_w=block.consumed_power_w + drop.off_w,
        user_rate_bps=block.user_rate_bps[:, order],
        user_power_w=block.user_power_w[:, order],
        active_antennas=drop.by_listed_bs(block.active_antennas.astype(float)),
        traffic=None if block.traffic is None else _whole_record(block.traffic, drop),
        serving=drop.listed_serving,
        bs_power_w=drop.by_listed_bs(bs_power_w),
        beams=None if block.beams is None else _by_link(block.beams, drop)[..., order, :],
    )


def _whole_record(record: DropRecord, drop: Drop) -> DropRecord:
    listed = drop.listed
    timelines = dict(zip(drop.stations, record.timeline, strict=True))
    off_timeline = OFF_SIGN * len(record.timeline[0])
    return replace(
        record,
        joules=record.joules | {"off": drop.off_w * listed.slots * listed.slot_ms / 1000},
        busy_share=record.busy_share * len(drop.stations) / listed.cells,
        timeline=[timelines.get(bs, off_timeline) for bs in range(listed.cells)],
    )


def _by_link(beams: Complexes, drop: Drop) -> Complexes:
    """(..., listed bs, user, antenna), with zeros for the BSs that are off."""
    network = drop.scenario.network
    if drop.clusters is None:
        serves = network.serving == np.arange(network.cells)[:, None]
        beams = beams[..., None, :, :] * serves[..., None]
    whole = np.zeros((*beams.shape[:-3], drop.listed.cells, *beams.shape[-2:]), dtype=complex)
    whole[..., drop.stations, :, :] = beams
    return whole
