"""A day's warnings. Each kind is given once for all periods, schemes and settings, with a value that would do."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ...common.checks.notices import in_words
from ...common.model.scenario import Scenario
from ..inputs.traffic import FEW_FILES, expected_files, rounded_up
from .day import by_setting, clock, mean_over_the_day, spans_h, spans_in_words
from .run_length import is_remark_on_files, slots_needed, warmup_needed_ms
from .summary import Summary
from .sweep_results import SweepResults, describe

_FAR_APART, _LEAST_GAP = 1.3, 0.03
"""A busy share is far from the table's if one is so many times the other, and they differ by this much of the time."""
_MINOR_TRAFFIC = 0.2
"""Periods that carry no more than this share of the day's traffic together may be short: they hardly move its UPT."""


def day_notices(day: Summary, points: SweepResults, places: list[int]) -> list[str]:
    """`places` are the periods' among the sweep's loads."""
    settings = [results for _, results in by_setting(points, places)]
    return [
        *_on_the_busy_share(day),
        *_on_overload(day, settings),
        *_on_the_length(day, settings),
        *_the_others(day, points, places),
    ]


def table_and_simulated_share(day: Summary) -> tuple[float, float] | None:
    """If the loads are shares of the resources: their mean over the day, and the baseline's mean busy share."""
    if day.get("loads_are") != "resource_share":
        return None
    busy = [period["busy_share"] for period in day["schemes"][day["reference"]]["periods"]]
    return mean_over_the_day(day, day["periods"]["load"]), mean_over_the_day(day, busy)


def _on_the_busy_share(day: Summary) -> Iterator[str]:
    if (shares := table_and_simulated_share(day)) is None:
        return
    in_table, busy = shares
    if max(shares) <= _FAR_APART * min(shares) or abs(in_table - busy) <= _LEAST_GAP or not busy:
        return
    load_mbps = Scenario(**day["scenario"]).per_user("load_bps").mean() / 1e6 * in_table / busy
    advised = f"{float(f'{load_mbps:.2g}'):g}e6"
    yield (
        f"the table has {in_table:.0%} of the resources in use over the day, and the simulated baseline is busy for "
        f"{busy:.0%} of the time, so its traffic is unlike yours: try load_bps = {advised}, "
        "or give each period's data with load_columns=volume:TITLE"
    )


def _on_overload(day: Summary, settings: list[list[Summary]]) -> Iterator[str]:
    overloaded_at = [False] * len(day["periods"]["start_h"])
    schemes: dict[str, None] = {}
    most = 0.0
    for results in settings:
        for period, result in enumerate(results):
            scenario = Scenario(**result["scenario"])
            for name, figures in result["schemes"].items():
                if figures["overloaded_users"]:
                    overloaded_at[period] = True
                    schemes[name] = None
                    most = max(most, figures["overloaded_users"] / (scenario.drops * sum(scenario.users)))
    if schemes:
        when = spans_in_words(spans_h(day["periods"]["start_h"], overloaded_at))
        yield (
            f"{in_words(list(schemes))} cannot carry the load of up to {most:.1%} of the users ({when}). Their queues "
            "keep growing, so those hours draw less than carrying all traffic would: hours.csv has overloaded_users"
        )


def _on_the_length(day: Summary, settings: list[list[Summary]]) -> Iterator[str]:
    slots = warmup_ms = 0.0
    for results in settings:
        busy = _with_most_traffic(day, results)
        for result in busy:
            scenario = Scenario(**result["scenario"])
            if (files := expected_files(scenario)) < FEW_FILES:
                slots = max(slots, scenario.slots * FEW_FILES / files)
            if (needed_ms := warmup_needed_ms(scenario, result["schemes"].values())) > scenario.warmup_ms:
                warmup_ms = max(warmup_ms, needed_ms)
        scenario = Scenario(**results[0]["scenario"])
        for name in results[0]["schemes"]:
            if (needed := slots_needed(scenario, [each["schemes"][name] for each in busy])) > scenario.slots:
                slots = max(slots, needed)
    advice = [f"slots = {rounded_up(slots):.0f}"] if slots else []
    if warmup_ms:
        advice.append(f"warmup_ms = {warmup_ms:.0f}")
    if advice:
        yield (
            "the simulated time is too short for a sound figure of the users' throughput, as too few files are "
            f"delivered in a steady state: set {in_words(advice)}"
        )


def _with_most_traffic(day: Summary, results: Sequence[Summary]) -> list[Summary]:
    """The periods without the quietest."""
    files = np.array([expected_files(Scenario(**each["scenario"])) for each in results])
    traffic = files * day["periods"]["hours"]
    quiet_first = np.argsort(files, kind="stable")
    counts = np.cumsum(traffic[quiet_first]) > _MINOR_TRAFFIC * traffic.sum()
    return [results[period] for period in quiet_first[counts]]


def _the_others(day: Summary, points: SweepResults, places: list[int]) -> Iterator[str]:
    """Each kind in the words of its first period. A key that some setting uses is not said to have no effect."""
    kinds: dict[str, list[tuple[str, str]]] = {}
    varying = "|".join([*map(re.escape, points.results[0]["schemes"]), r"[\d.,]+"])
    for values, results in by_setting(points, places):
        for start_h, result in zip(day["periods"]["start_h"], results, strict=True):
            where = f"at {clock(start_h)} with {describe(values)}" if values else f"at {clock(start_h)}"
            for text in result["notices"]:
                if not is_remark_on_files(text):
                    kinds.setdefault(re.sub(varying, "", text), []).append((where, text))
    for (where, text), *later in kinds.values():
        if all(text in result["notices"] for result in points.results.values()):
            yield text
        elif ": no effect" not in text:
            yield f"{where}: {text} ({len(later)} more like this)" if later else f"{where}: {text}"
