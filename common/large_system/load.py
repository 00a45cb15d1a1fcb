"""What a network draws under its offered load, and how many users wait, from statistics alone.

Each user is a queue that waits for the share u = load/rate of the time. Its rate is that of the deterministic
equivalents, in which every other user counts with its own share. A BS is busy unless none of its users waits, and
otherwise sleeps through gaps of exponential length. The estimate takes CSI to be perfect.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..algebra.arrays import TINY, Floats
from ..model.network import Network
from ..model.scenario import Scenario
from ..model.statistics import Statistics
from ..run.drop import Drop
from .equivalents import SharedCorrelation
from .links import GainMatrix, LinkTable, summed_at

_ROUNDS, _POWER_STEPS = 4, 3
SAFE_SHARE, _OVERLOAD_USERS = 0.7, 5.0
"""A user who needs more than this share of the time has a queue that is long, or grows. It counts as so many more
waiting users for each factor of e that it is over."""
_LEAST_COST_SHARE = 0.1
"""A waiting user costs at least this share of what an awake BS draws. With less, the least energy can be that of one
antenna and a long wait."""


@dataclass(frozen=True, eq=False)
class LoadEstimate:
    power_w: Floats
    """(bs,)"""
    cost_w: Floats
    """(bs,): the objective of a choice that holds for a whole drop, which adds the cost of the users who wait."""
    needed: Floats
    """(user,): the share of the time that its load needs, which is over 1 if that cannot be carried."""


def estimate_load(
    drop: Drop, stations: Sequence[int], network: Network, statistics: Sequence[Statistics], outside: Floats | float = 0
) -> LoadEstimate:
    """`network` has these `stations` of the drop's, on their active antennas. The statistics are gains.

    A BS that knows of no other takes them to be like itself: for each watt that it radiates, each of its users then
    gets the interference `outside`.
    """
    scenario, (_, users) = drop.scenario, drop.scenario.network.only(stations)
    (loads_bps, files_per_s), stations = drop.offered[:, users], list(stations)
    links = LinkTable(network, statistics)
    equivalents, serving, cells = SharedCorrelation(links, links.gains), network.serving, network.cells
    busy_w = replace(scenario.objective, lightest_sleep_w=scenario.objective.lightest_sleep_w[stations]).busy_w(
        network
    )[serving]
    gain, share = links.gains[links.own] * network.active[serving], np.zeros(len(serving))
    disturbance = np.ones(len(serving))
    for done in range(_ROUNDS + 1):
        sharing = 1 + summed_at(serving, share, cells)[serving] - share
        fixed_w = (busy_w / sharing + scenario.latency_cost_w) / network.inefficiency[serving]
        power_w, price = _best_power(network, gain / disturbance, fixed_w, network.max_power_w[serving] / sharing)
        rate_bps = network.rate_bps(gain * power_w / disturbance)
        # A file's last slot is half used.
        needed = np.minimum(loads_bps / (rate_bps + 1e-9), 1e6) + files_per_s * scenario.slot_ms / 2000
        share = np.minimum(needed, 1)
        if done < _ROUNDS:
            lam = summed_at(serving, price * (share + TINY), cells) / (summed_at(serving, share + TINY, cells) + TINY)
            beta = np.minimum(1 / disturbance, (1 + network.max_sinr) * price / (gain + 1e-100))
            gains = equivalents(beta, np.maximum(lam, 1e-30), share)
            gain, gains[links.diagonal] = gains[links.diagonal], 0
            disturbance = 1 + (share * power_w) @ GainMatrix(links, gains) + outside * (share @ power_w)
    idle = np.exp(summed_at(serving, np.log(np.maximum(1 - share, 1e-9)), cells))
    idle_w, waking = _between_files(scenario, network, stations, summed_at(serving, files_per_s, cells))
    power = (1 - idle) * network.idle_power_w + idle * idle_w
    power += network.inefficiency * summed_at(serving, share * power_w, cells)
    overload = _OVERLOAD_USERS * np.log(np.maximum(needed / SAFE_SHARE, 1))
    signals_w = scenario.sync_j / (scenario.sync_period_ms or math.inf) * 1000
    waiting = summed_at(serving, share + overload, cells) + idle * waking
    user_w = max(scenario.latency_cost_w, _LEAST_COST_SHARE * float(scenario.network.idle_power_w.mean()))
    return LoadEstimate(power + signals_w, power + signals_w + user_w * waiting, needed)


def _best_power(network: Network, gain: Floats, fixed_w: Floats, limit_w: Floats) -> tuple[Floats, Floats]:
    """Each user's power with the most bits for each joule, and the price of a watt there, by Dinkelbach's update."""
    most_w = np.minimum(limit_w, network.max_sinr / (gain + 1e-100))
    power_w = np.minimum(fixed_w / 4, most_w)
    for _ in range(_POWER_STEPS):
        price = network.nats(gain * power_w) / (power_w + fixed_w) + 1e-30
        power_w = np.clip(1 / price - 1 / (gain + 1e-100), 1e-3 * power_w, most_w)
    return power_w, np.maximum(price, gain / (1 + gain * power_w) * (power_w >= limit_w))


def _between_files(
    scenario: Scenario, network: Network, stations: list[int], files_per_s: Floats
) -> tuple[Floats, Floats]:
    """Each (bs,), while none of its users waits: what it draws, and how many users wait for it to wake."""
    period_ms, awake_w = scenario.sync_period_ms or math.inf, network.idle_power_w
    drawn_w, waking, lighter = awake_w.copy(), np.zeros(network.cells), (awake_w, 0.0)
    for state in scenario.sleep:
        if max(state.after_ms, state.wake_ms) <= period_ms - scenario.slot_ms:
            asleep_w = state.power_w[stations]
            state_w = asleep_w + (awake_w - asleep_w) * scenario.slot_ms / period_ms
            state_w += state.transition_j * (files_per_s + 1000 / period_ms)
            reached = np.exp(-files_per_s * state.after_ms / 1000)  # the share of the idle time in it, or deeper
            drawn_w += reached * (state_w - lighter[0])
            waking += reached * files_per_s * (state.wake_ms - lighter[1]) / 1000
            lighter = state_w, state.wake_ms
    return drawn_w, waking
