"""From the scores of a drop's own network back to the scenario's, in which users and BSs keep their numbers."""

from dataclasses import replace

import numpy as np

from ...common.arrays import TINY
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
    consumed_w = block.consumed_power_w + off_w
    return replace(
        block,
        ee_bit_per_joule=block.ee_bit_per_joule * (block.consumed_power_w / (consumed_w + TINY)),
        consumed_power_w=consumed_w,
        user_rate_bps=block.user_rate_bps[:, order],
        user_power_w=block.user_power_w[:, order],
        active_antennas=active,
        traffic=traffic,
        serving=np.array(drop.stations)[drop.scenario.network.serving][order],
    )
