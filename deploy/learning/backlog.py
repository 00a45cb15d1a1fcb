"""What an episode is charged for the work that it leaves undone. Without that, a short one rewards never sending.

A waiting bit costs at least the network's peak power over its offered load. So leaving the traffic of any span of time
unsent costs, on average, no less than running at peak power through that span, wherever the span starts.
"""

from ...agents.steps.policy import Action
from ...common.algebra.arrays import Floats
from ...common.run.drop import Drop


def backlog_j(drop: Drop, queued_bits: Floats, actions: list[Action]) -> Floats:
    """(bs,), from the bits that wait at each BS when the episode ends, and from each one's last action."""
    scenario, network = drop.scenario, drop.scenario.network
    peak_w = (network.idle_power_w + network.inefficiency * network.max_power_w).sum()
    # A load that the network cannot carry would make a bit cheaper to leave than to send.
    rate_bps = min(drop.offered[0].sum(), network.cells * network.bandwidth_hz)
    charge_j: Floats = queued_bits * (peak_w / rate_bps if rate_bps else 0.0)
    # In the first slots there is little to send, and a sleep that is never paid for would win.
    states = scenario.sleep
    for bs, (sleep, _, _) in enumerate(actions):
        if sleep > len(states) or (sleep and not queued_bits[bs]):
            state = states[(sleep - 1) % len(states)]
            charge_j[bs] += state.transition_j + state.wake_ms / 1000 * (state.power_w[bs] + scenario.latency_cost_w)
    return charge_j
