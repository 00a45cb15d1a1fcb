"""Whether a network is healthy, from a server's status. Servers of earlier releases lack some of its fields."""

from collections import defaultdict
from typing import Any

from ....common.checks.notices import some
from ....common.process.slow_steps import Step

_UNSCORED_S = 5.0


def problems(status: dict[str, Any]) -> list[str]:
    """Each reason why it is not, as a sentence."""
    found = []
    by_state = defaultdict(list)
    if status.get("stuck"):
        found.append(f"the {status['role']} has been {Step(**status['stuck'])}")
    if status.get("no_epoch"):
        found.append(f"there is no new epoch: {status['no_epoch']}")
    for agent in status["agents"]:
        if agent.get("stuck"):
            found.append(f"bs {agent['bs']} has been {Step(**agent['stuck'])}")
        if not agent["connected"]:
            by_state["not connected"].append(agent["bs"])
        elif agent.get("degraded"):
            by_state[f"degraded ({agent['degraded']})"].append(agent["bs"])
    found += [f"bs {some(each)} {'is' if len(each) == 1 else 'are'} {state}" for state, each in by_state.items()]
    found += [f"bs {each['bs']} is left out: {each['reason']}" for each in status.get("left_out", ())]
    if (unscored_s := status.get("healthy_slot_age_s", 0)) is None:
        found.append("no slot has been healthy yet")
    elif unscored_s > _UNSCORED_S:
        found.append(f"no slot has been healthy for {unscored_s:,.0f} s")
    return found
