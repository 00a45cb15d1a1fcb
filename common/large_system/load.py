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

_ROUNDS = 4
"""So many times, the equivalents give new gains and interference for the users' shares of the time."""
_POWER_STEPS = 3
"""Of Dinkelbach's update, in each round."""
SAFE_SHARE = 0.7
"""A user who needs more than this share of the time has a queue that is long, or grows."""
_OVERLOAD_USERS = 5.0
"""Such a user counts as so many more waiting users for each factor of e that it is over."""
_MOST_NEEDED = 1e6
"""Keeps the share of the time finite for a user with no rate."""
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
    """The estimate for these `stations` of the drop, which `network` has on their active antennas, from their gains.

    A BS that knows of no other takes them to be like itself: for each watt that it radiates, each of its users then
    gets the interference `outside`.
    """
    scenario = drop.scenario
    stations = list(stations)
    _, users = scenario.network.only(stations)
    loads_bps, files_per_s = drop.offered[:, users]
    objective = replace(scenario.objective, lightest_sleep_w=scenario.objective.lightest_sleep_w[stations])
    links = LinkTable(network, statistics)
    needed, radiated_w = _queues(scenario, links, objective.busy_w(network), loads_bps, files_per_s, outside)
    share = np.minimum(needed, 1)

    # The share of the time in which none of a BS's users waits is Π(1 − share).
    idle = np.exp(_by_bs(network, np.log(np.maximum(1 - share, 1e-9))))
    idle_w, waking = _between_files(scenario, network, stations, _by_bs(network, files_per_s))
    power_w = (1 - idle) * network.idle_power_w + idle * idle_w
    power_w += network.inefficiency * _by_bs(network, share * radiated_w)
    power_w += scenario.sync_j / (scenario.sync_period_ms or math.inf) * 1000

    overload = _OVERLOAD_USERS * np.log(np.maximum(needed / SAFE_SHARE, 1))
    waiting = _by_bs(network, share + overload) + idle * waking
    user_w = max(scenario.latency_cost_w, _LEAST_COST_SHARE * float(scenario.network.idle_power_w.mean()))
    return LoadEstimate(power_w, power_w + user_w * waiting, needed)


def _queues(
    scenario: Scenario,
    links: LinkTable,
    busy_w: Floats,
    loads_bps: Floats,
    files_per_s: Floats,
    outside: Floats | float,
) -> tuple[Floats, Floats]:
    """Each (user,): the share of the time that its load needs, and its power meanwhile. `busy_w` is (bs,)."""
    network = links.network
    serving = network.serving
    equivalents = SharedCorrelation(links, links.gains)
    gain = links.gains[links.own] * network.active[serving]
    share = np.zeros(len(serving))
    disturbance = np.ones(len(serving))
    for done in range(_ROUNDS + 1):
        # While a user waits, so many users share its BS's fixed power and its limit.
        sharing = 1 + _by_bs(network, share)[serving] - share
        fixed_w = (busy_w[serving] / sharing + scenario.latency_cost_w) / network.inefficiency[serving]
        power_w, price = _best_power(network, gain / disturbance, fixed_w, network.max_power_w[serving] / sharing)
        rate_bps = network.rate_bps(gain * power_w / disturbance)
        # A file's last slot is half used.
        needed = np.minimum(loads_bps / (rate_bps + 1e-9), _MOST_NEEDED) + files_per_s * scenario.slot_ms / 2000
        share = np.minimum(needed, 1)
        if done == _ROUNDS:
            break
        # λ is the mean of the users' prices of a watt. β is that of a high SINR, or less for a user at the SINR cap.
        lam = _by_bs(network, price * (share + TINY)) / (_by_bs(network, share + TINY) + TINY)
        beta = np.minimum(1 / disturbance, (1 + network.max_sinr) * price / (gain + 1e-100))
        gains = equivalents(beta, np.maximum(lam, 1e-30), share)
        gain = gains[links.diagonal]
        gains[links.diagonal] = 0
        disturbance = 1 + (share * power_w) @ GainMatrix(links, gains) + outside * (share @ power_w)
    return needed, power_w


def _by_bs(network: Network, values: Floats) -> Floats:
    return summed_at(network.serving, values, network.cells)


def _best_power(network: Network, gain: Floats, fixed_w: Floats, limit_w: Floats) -> tuple[Floats, Floats]:
    """Each user's power with the most bits for each joule, and the price of a watt there, by Dinkelbach's update."""
    most_w = np.minimum(limit_w, network.max_sinr / (gain + 1e-100))
    power_w = np.minimum(fixed_w / 4, most_w)
    for _ in range(_POWER_STEPS):
        price = network.nats(gain * power_w) / (power_w + fixed_w) + 1e-30
        power_w = np.clip(1 / price - 1 / (gain + 1e-100), 1e-3 * power_w, most_w)
    # At the limit, a watt is worth the rate that it would add.
    marginal_rate = gain / (1 + gain * power_w)
    return power_w, np.where(power_w >= limit_w, np.maximum(price, marginal_rate), price)


def _between_files(
    scenario: Scenario, network: Network, stations: list[int], files_per_s: Floats
) -> tuple[Floats, Floats]:
    """Each (bs,), while none of its users waits: what it draws, and how many users wait for it to wake."""
    period_ms = scenario.sync_period_ms or math.inf
    awake_w = network.idle_power_w
    drawn_w = awake_w.copy()
    waking = np.zeros(network.cells)
    # Each sleep state adds its difference from the next lighter one.
    lighter_w = awake_w
    lighter_wake_ms = 0.0
    for state in scenario.sleep:
        fits_between_signals = max(state.after_ms, state.wake_ms) <= period_ms - scenario.slot_ms
        if not fits_between_signals:
            continue
        asleep_w = state.power_w[stations]
        state_w = asleep_w + (awake_w - asleep_w) * scenario.slot_ms / period_ms
        state_w += state.transition_j * (files_per_s + 1000 / period_ms)
        reached = np.exp(-files_per_s * state.after_ms / 1000)  # the share of the idle time in it, or deeper
        drawn_w += reached * (state_w - lighter_w)
        waking += reached * files_per_s * (state.wake_ms - lighter_wake_ms) / 1000
        lighter_w = state_w
        lighter_wake_ms = state.wake_ms
    return drawn_w, waking
