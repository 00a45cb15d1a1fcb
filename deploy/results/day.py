"""A day's results, from those of its periods. A *case* is one scheme with one value of each compared setting."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from ...common.algebra.arrays import Floats
from ...common.checks.notices import in_words
from ...common.files.tables.loads import DAY_H, Loads
from ..inputs.traffic import FEW_FILES
from .intervals import from_columns, mean_of, to_columns
from .pairing import EE, LOW_UPT, POWER, UPT, changes, reference_of
from .summary import Summary
from .sweep_results import SweepResults, describe

FORMAT = 1
Figures = dict[str, Any]


def clock(hour: float) -> str:
    return "{:02d}:{:02d}".format(*divmod(round(60 * hour), 60))


def by_setting(points: SweepResults, places: list[int]) -> Iterator[tuple[dict[str, Any], list[Summary]]]:
    """Each setting, with its result in each period. `places` are the periods' among the sweep's loads."""
    count = len(points.manifest["over"]["load_bps"])
    for start in range(0, len(points.points), count):
        values = {key: value for key, value in points.points[start][0].items() if key != "load_bps"}
        yield values, [points.results[start + place] for place in places]


def day_summary(points: SweepResults, loads: Loads, places: list[int]) -> Summary:
    first = points.results[0]
    cases = {}
    for index, (values, results) in enumerate(by_setting(points, places)):
        for scheme in first["schemes"]:
            name = f"{scheme} ({describe(values)})" if index else scheme
            periods = [_with_coordination(each["schemes"][scheme]) | {"coverage": each["coverage"]} for each in results]
            cases[name] = {"scheme": scheme, "settings": values, "switching_off": _switching_off(results)}, periods
    reference = reference_of(first) or next(iter(cases))
    base = cases[reference][1]
    base_day = _over_the_day(loads.hours, base)
    return {
        "format": FORMAT,
        "scenario": dict(first["scenario"]),
        **{key: first[key] for key in ("inputs", "versions", "positions")},
        "reference": reference,
        "loads_are": loads.kind,
        "periods": {
            "start_h": loads.starts_h.tolist(),
            "hours": loads.hours.tolist(),
            "load": loads.factors.mean(axis=1).tolist(),
        },
        "schemes": {name: what | _case(loads, periods, base, base_day) for name, (what, periods) in cases.items()},
    }


def _switching_off(results: list[Summary]) -> Figures | None:
    """If a setting has cells off in some period: its cells, and the coverage of the period that loses most."""
    if not any(figures.get("cells_off_by_drop", [[]])[0] for each in results for figures in each["schemes"].values()):
        return None
    scenario = results[0]["scenario"]
    positions = results[0]["positions"] or {}
    measured = [each["coverage"] for each in results if each["coverage"] is not None]
    worst = max(measured, key=lambda each: math.inf if each["loss_db"] is None else each["loss_db"], default=None)
    return {
        "bs_labels": results[0]["inputs"].get("bs_labels"),
        "sites_m": None if scenario["square_side_m"] else positions.get("sites_m"),
        "azimuths_deg": positions.get("azimuths_deg"),
        "always_on": scenario["always_on"] if scenario["cells_off"] == "auto" else [],
        "coverage": worst,
        "coverage_limit_db": scenario["coverage_loss_db"] if scenario["cells_off"] == "auto" else None,
    }


def _with_coordination(figures: Figures) -> Figures:
    """A period's power with what `cpu_power_w` and `backhaul_j_per_bit` charge. Every drop gets the run's mean."""
    if not (extra_w := figures["coordination_power_w"]):
        return figures
    stations_w = np.array(figures[POWER])
    return figures | {
        POWER: (stations_w + extra_w).tolist(),
        EE: (figures[EE] * stations_w / (stations_w + extra_w)).tolist(),
        "power_by_state_w": figures["power_by_state_w"] | {"coordination": extra_w},
    }


def _case(loads: Loads, periods: list[Figures], base: list[Figures], base_day: Figures) -> Figures:
    """`base` and `base_day` are the baseline's figures in each period, and over the day."""
    hours = loads.hours
    day = _over_the_day(loads.hours, periods)
    by_period = [_period(each, other) for each, other in zip(periods, base, strict=True)]
    energy_kwh = np.array(day[POWER]) * hours.sum() / 1000
    return {
        **to_columns("energy", mean_of(energy_kwh), "_kwh"),
        **to_columns("upt", mean_of([each for each in day[UPT] if each is not None]), "_bps"),
        **to_columns("upt_5", mean_of([each for each in day[LOW_UPT] if each is not None]), "_bps"),
        **changes(day, base_day),
        "worst_period": _worst_period(periods, by_period),
        "energy_by_drop_kwh": energy_kwh.tolist(),
        **{field: day[field] for field in (UPT, LOW_UPT)},
        "energy_by_state_kwh": {
            state: float(hours @ [each["power_by_state_w"].get(state, 0) for each in periods]) / 1000
            for state in dict.fromkeys(state for each in periods for state in each["power_by_state_w"])
        },
        "backhaul_bps": float(np.average([each["backhaul_bps"] for each in periods], weights=hours)),
        "periods": by_period,
    }


def _worst_period(periods: list[Figures], compared: list[Figures]) -> int | None:
    """The one that loses most UPT. A quiet hour with a handful of files counts only if no other has more."""
    known = [at for at, each in enumerate(compared) if each["upt_change"] is not None]
    with_enough = [at for at in known if periods[at]["delivered_files"] + periods[at]["unfinished_files"] >= FEW_FILES]
    return min(with_enough or known, key=lambda at: (compared[at]["upt_change"], compared[at]["upt_bps"]), default=None)


def _over_the_day(hours: Floats, periods: Sequence[Figures]) -> Figures:
    """Each figure by drop. The power is the mean over time, and a UPT counts by each period's share of the traffic."""
    power_w = np.average([each[POWER] for each in periods], axis=0, weights=hours)
    rate_bps = np.average([np.multiply(each[EE], each[POWER]) for each in periods], axis=0, weights=hours)
    day: Figures = {POWER: power_w.tolist(), EE: (rate_bps / np.maximum(power_w, 1e-30)).tolist()}
    for field in (UPT, LOW_UPT):
        values = np.array([each[field] for each in periods], dtype=float)
        weights = (hours * [each["offered_bps"] for each in periods])[:, None] * np.isfinite(values)
        sums = zip(np.nansum(weights * values, axis=0).tolist(), weights.sum(axis=0).tolist(), strict=True)
        day[field] = [summed / weight if weight else None for summed, weight in sums]
    return day


def _period(figures: Figures, base: Figures) -> Figures:
    off = np.array(figures["active_antennas"]) == 0
    return {
        **to_columns("consumed_power", mean_of(figures[POWER]), "_w"),
        **to_columns("upt", from_columns(figures, "upt", "_bps"), "_bps"),
        **to_columns("upt_5", from_columns(figures, "upt_5", "_bps"), "_bps"),
        **changes(figures, base),
        **{key: figures[key] for key in ("offered_bps", "overloaded_users", "backhaul_bps", "busy_share")},
        "cells_on": float((~off).sum(axis=1).mean()),
        "coverage_loss_db": figures["coverage"] and figures["coverage"]["loss_db"],
        "off_share_by_cell": off.mean(axis=0).tolist(),
    }


def hour_rows(day: Summary) -> Iterator[dict[str, Any]]:
    """The rows of hours.csv."""
    times = [dict(zip(day["periods"], values, strict=True)) for values in zip(*day["periods"].values(), strict=True)]
    for case in day["schemes"].values():
        for time, period in zip(times, case["periods"], strict=True):
            energy = {"energy_kwh": period["consumed_power_w"] * time["hours"] / 1000}
            figures = {key: value for key, value in period.items() if key != "off_share_by_cell"}
            yield case["settings"] | {"scheme": case["scheme"]} | time | energy | figures


def mean_over_the_day(day: Summary, by_period: Sequence[float]) -> float:
    return float(np.average(by_period, weights=day["periods"]["hours"]))


def spans_h(starts_h: Sequence[float], chosen: Sequence[bool]) -> list[tuple[float, float]]:
    """From and to which hour each run of chosen periods lasts."""
    edges_h = [*starts_h, DAY_H]
    spans = []
    for is_chosen, run in groupby(range(len(chosen)), chosen.__getitem__):
        if is_chosen:
            periods = list(run)
            spans.append((edges_h[periods[0]], edges_h[periods[-1] + 1]))
    return spans


def spans_in_words(spans: Sequence[tuple[float, float]]) -> str:
    """Such as "00:00–06:00 and 23:00–24:00"."""
    if list(spans) == [(0, DAY_H)]:
        return "all day"
    return in_words([f"{clock(start)}–{clock(end)}" for start, end in spans])
