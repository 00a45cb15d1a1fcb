"""Whether a run with traffic was long enough for its figures, and which `slots` and `warmup_ms` would do."""

import math
import re
from collections.abc import Iterable
from typing import Any

from ...common.checks.notices import notice
from ...common.model.scenario import Scenario
from ..inputs.traffic import raise_slots, rounded_up

_MANY_LEFT = 1 / 3
_MANY_UNSERVED = 0.01
_MARGIN = 3.0
"""The files that the end of a drop cuts off are as many in a longer one. The advice leaves their share so many times
under its limit, since the latency that a short drop shows is too low."""
_SETTLING_LATENCIES, _UNSTEADY_SHARE = 2.0, 0.02
_OUR_REMARKS = re.compile("raise slots|set warmup_ms|cannot carry this load|has sent no bit")

Figures = dict[str, Any]


def is_remark_on_files(text: str) -> bool:
    """A day leaves out those of its periods, and gives one of each kind for them all."""
    return bool(_OUR_REMARKS.search(text))


def remark_on_files(name: str, scenario: Scenario, figures: Figures) -> None:
    left = figures["unfinished_files"]
    unserved = figures["unserved_files"]
    files = left + figures["delivered_files"]
    longer = raise_slots(slots_needed(scenario, [figures]))
    if figures["overloaded_users"]:
        everyone = scenario.drops * sum(scenario.users)
        notice(
            f"{name} cannot carry this load for {figures['overloaded_users']} of {everyone:,} users, whose queues keep "
            f"growing. They hold back {figures['backlog_share']:.1%} of all bits, which its latency leaves out"
        )
    elif left > _MANY_LEFT * files:
        notice(f"{name} has left {left} of {files} files unfinished, which its latency leaves out: {longer}")
    if unserved > _MANY_UNSERVED * files:
        tail = ", so its 5% UPT is zero" if figures["upt_5_bps"] == 0 else ""
        said = f"{name} has sent no bit of {unserved} of {files} files, which score a UPT of zero{tail}"
        cure = "lower the load" if figures["overloaded_users"] else longer
        notice(f"{said}: unless their users are out of reach, {cure}")


def slots_needed(scenario: Scenario, runs: Iterable[Figures]) -> float:
    """So that few of these runs' files are unfinished or unserved when a drop ends. It is `slots` if those do."""
    carried = [each for each in runs if not each["overloaded_users"]]  # The others' queues only grow with the time.
    unfinished, unserved, delivered = (
        sum(each[f"{kind}_files"] for each in carried) for kind in ("unfinished", "unserved", "delivered")
    )
    excess = max(unfinished / _MANY_LEFT, unserved / _MANY_UNSERVED) / max(unfinished + delivered, 1)
    return scenario.slots * (_MARGIN * excess if excess > 1 else 1)


def remark_on_the_start(scenario: Scenario, schemes: Iterable[Figures]) -> None:
    if (needed_ms := warmup_needed_ms(scenario, schemes)) > scenario.warmup_ms:
        notice(
            "this run scores its own start, at which the queues are empty and no BS sleeps: for a steady state, "
            f"set warmup_ms to about {needed_ms:g}"
        )


def warmup_needed_ms(scenario: Scenario, schemes: Iterable[Figures]) -> float:
    """A drop starts with empty queues and with every BS awake. Poisson traffic is to be scored in its steady state.

    It is the scenario's `warmup_ms` if that does.
    """
    if scenario.traffic_model != "ftp3":
        return scenario.warmup_ms
    latencies_ms = [each["latency_ms"] or 0.0 for each in schemes if each.get("overloaded_users") == 0]
    timers_ms = [each.after_ms for each in scenario.sleep if each.after_ms < (scenario.sync_period_ms or math.inf)]
    settled_ms = max(_SETTLING_LATENCIES * max(latencies_ms, default=0), *timers_ms, 0)
    scores_its_start = settled_ms - scenario.warmup_ms > _UNSTEADY_SHARE * scenario.slots * scenario.slot_ms
    return rounded_up(1.25 * settled_ms) if scores_its_start else scenario.warmup_ms
