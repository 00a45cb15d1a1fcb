"""A day in plain sentences, for a reader who will act on it and knows nothing of the simulation."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...common.algebra.arrays import Floats
from ...common.checks.notices import in_words
from ...common.model.scenario import Scenario
from .day import mean_over_the_day
from .day_notices import table_and_simulated_share
from .intervals import Estimate, from_columns
from .pairing import change
from .schedule import Schedule, schedules_of
from .summary import Summary
from .tables import formats

_SCHEMES = {
    **dict.fromkeys(("mrt", "zf", "vsinr"), "beamforming at full power"),
    "uncoordinated": "power control in each cell",
    **dict.fromkeys(("statistical", "refined", "priced"), "power control that is coordinated between cells"),
    **dict.fromkeys(("conventional", "searched"), "central control of all beams and powers"),
    "wmmse": "central control for the highest rate",
}
_MOST_NAMED = 3
IN_WORDS = {"cells_off": "cells", "antenna_muting": "antennas", "coverage_loss_db": "coverage"}
"""The keys whose values `setting_words` puts into words, each with the title of its column."""


def setting_words(key: str, value: Any) -> str:
    """Such as "all cells on". A list comes as its JSON text."""
    if key == "cells_off":
        return _cells_off_words(value)
    if key == "antenna_muting":
        return "antennas muted" if value else "all antennas on"
    if key == "coverage_loss_db":
        return "no limit on lost coverage" if value == "none" else f"at most {value:g} dB of coverage lost"
    return f"{key} = {formats.setting(value)}"


def _cells_off_words(value: str) -> str:
    if value == "auto":
        return "cells off by schedule"
    cells = [f"cell {each}" if isinstance(each, int) else each for each in json.loads(value)]
    if len(cells) > _MOST_NAMED:
        return f"{cells[0]} and {len(cells) - 1} more off"
    return f"{in_words(cells)} off" if cells else "all cells on"


def settings_words(settings: Mapping[str, Any]) -> str:
    return ", ".join(setting_words(key, value) for key, value in settings.items())


def case_names(day: Summary) -> list[str]:
    """Such as "refined, all cells on", for each case. No two are the same."""
    cases = day["schemes"].values()
    names = [", ".join(filter(None, [case["scheme"], settings_words(case["settings"])])) for case in cases]
    return names if len(set(names)) == len(names) else list(day["schemes"])


def _case_words(case: Mapping[str, Any]) -> str:
    name = case["scheme"]
    scheme = f"{_SCHEMES[name]} ({name})" if name in _SCHEMES else f"the scheme {name}"
    return in_words([scheme, *(setting_words(key, value) for key, value in case["settings"].items())])


def opening(day: Summary) -> list[str]:
    """What the most frugal case saves, what its users lose, and against what."""
    baseline = day["schemes"][day["reference"]]
    best = min([baseline, *day["schemes"].values()], key=lambda case: case["energy_kwh"])
    best_kwh, baseline_kwh, saved_kwh = _kwh_that_add_up(best["energy_kwh"], baseline["energy_kwh"])
    draws = f"With {_case_words(best)}, the network draws {best_kwh} kWh a day"
    if best is baseline:
        if len(day["schemes"]) > 1:
            return [f"{draws}.", "That is the baseline, and nothing that was compared with it saves energy."]
        return [f"{draws}.", "Nothing was compared with it, so no saving is shown."]
    saving = from_columns(best, "power_saving") or Estimate(0)
    saved = f"{saved_kwh} kWh"
    if not formats.is_unknown(saving):
        saved += f", or {_percent(saving)}"
    if saving.side_of(0) <= 0:
        saved += ", though this run is too small to tell that from no saving"
    mean, slowest = (_change_words(from_columns(best, stem)) for stem in ("upt_change", "upt_5_change"))
    return [
        f"{draws}, and saves {saved}.",
        f"The users' mean download speed {mean}, and that of the slowest 5% of the downloads {slowest}.",
        f"This is against {_case_words(baseline)}, which draws {baseline_kwh} kWh for the same users and traffic.",
    ]


def _kwh_that_add_up(lower: float, higher: float) -> list[str]:
    """Both and their difference, with the decimals that give the difference two digits."""
    decimals = min(max(1 - math.floor(math.log10(higher - lower or lower / 10 or 1)), 0), 4)
    lower = round(lower, decimals)
    higher = round(higher, decimals)
    return [f"{each:,.{decimals}f}" for each in (lower, higher, higher - lower)]


def _percent(share: Estimate) -> str:
    return formats.percent(share).replace("±", "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}").replace("-", "−")


def _change_words(found: Estimate | None) -> str:
    if found is None or formats.is_unknown(found):
        return "changes by an unknown amount"
    if found.side_of(0) < 0:
        return f"falls by {_percent(found * -1)}"
    if found.side_of(0) > 0:
        return f"rises by {_percent(found)}"
    return f"changes by {_percent(found)}"


def saving_by_switching_off(day: Summary) -> str:
    """Apart from all else that was compared: of the most frugal case that has a twin with all cells on."""
    cases = list(day["schemes"].values())
    for case in sorted(cases, key=lambda each: each["energy_kwh"]):
        all_on = case["scheme"], case["settings"] | {"cells_off": "[]"}
        twin = next((each for each in cases if (each["scheme"], each["settings"]) == all_on), case)
        if twin is not case and (saved := change(case["energy_by_drop_kwh"], twin["energy_by_drop_kwh"])):
            kwh = formats.number(twin["energy_kwh"] - case["energy_kwh"])
            return (
                f"With {_case_words(case)}, switching off saves {kwh} kWh a day by itself, "
                f"which is {_percent(saved * -1)} of what the same draws with all cells on."
            )
    return ""


def assumptions(day: Summary) -> dict[str, str]:
    """Those that the figures depend on most, by their titles."""
    return {
        "The power model": _power_model(Scenario(**day["scenario"])),
        "One carrier": (
            "Only one band is simulated, so the users of a cell that is off must find another cell in that band. "
            "It cannot judge the shutting of a capacity carrier whose users move to a coverage carrier."
        ),
        "Coverage": _coverage(day),
        "Traffic": _traffic(day),
    }


def _watts(by_bs: Floats) -> str:
    least, most = (f"{each:,.0f}" if each >= 10 else f"{each:.2g}" for each in (by_bs.min(), by_bs.max()))
    return f"{least} W" if least == most else f"{least} to {most} W"


def _power_model(scenario: Scenario) -> str:
    network = scenario.network
    states = [
        f"{_watts(network.idle_power_w + network.inefficiency * network.max_power_w)} at full load",
        f"{_watts(network.idle_power_w)} when it is awake and idle",
    ]
    if scenario.sleep:
        states.append(f"{_watts(np.array([state.power_w for state in scenario.sleep]))} asleep")
    states.append(f"{_watts(scenario.per_bs('off_power_w'))} when it is switched off")
    return (
        f"In the baseline's setting, a cell's radio draws {in_words(states)}. "
        "These are a model's watts, with no cooling. Radios that draw more when idle save a smaller share, "
        "so check them against your meters."
    )


def _coverage(day: Summary) -> str:
    schedules = schedules_of(day)
    cases = day["schemes"].values()
    if any("switching_off" not in case and case["settings"].get("cells_off") == "auto" for case in cases):
        return (
            "This day is of a release that switched cells off with no regard to coverage. Run it again before you act."
        )
    automatic = "auto" in (day["scenario"]["cells_off"], *(case["settings"].get("cells_off") for case in cases))
    if not schedules and automatic:
        return "No cell could be switched off without losing too much coverage, overloading others or costing more."
    if not schedules:
        return "No cell is switched off, so none is lost."
    measured = [each.facts["coverage"] for each in schedules if each.facts.get("coverage")]
    if not measured:
        return "Cells are switched off, and what that costs the area was not measured."
    if measured[0]["points_are_the_users"]:
        method = "It is known only at the given users, so a place where none of them stands may lose more."
    else:
        method = (
            f"That is measured on {measured[0]['points']:,} simulated points around the sites, which had no part in "
            "choosing the cells. The simulation has no terrain or buildings, so check it with your planning tool."
        )
    return " ".join([*(_coverage_lost(each) for each in schedules if each.facts.get("coverage")), method])


def _coverage_lost(schedule: Schedule) -> str:
    loss_db = schedule.facts["coverage"]["loss_db"]
    limit_db = schedule.facts["coverage_limit_db"]
    setting = settings_words(schedule.settings) or "the cells off"
    if loss_db is None:
        return f"With {setting}, at least 5% of the area has no signal at all."
    aim = "" if limit_db is None else f", where the cells were chosen to keep it within {limit_db:g} dB"
    said = f"With {setting}, the signal in the weakest 5% of the area falls by {loss_db:.1f} dB in the worst hour{aim}."
    if protected := [schedule.name(bs) for bs in schedule.facts["always_on"]]:
        said += f" As was asked, {in_words(protected)} stayed on."
    return said


def _traffic(day: Summary) -> str:
    baseline = day["schemes"][day["reference"]]
    # A day of release 1.3 has only the traffic that happened to be drawn.
    loads_bps = day["periods"].get("network_load_bps") or [period["offered_bps"] for period in baseline["periods"]]
    files = f"{day['scenario']['file_bytes'] / 1e6:g} MB"
    said = f"Users download files of {files}, at {formats.number(max(loads_bps) / 1e6)} Mbit/s in the busiest hour."
    if (shares := table_and_simulated_share(day)) is not None:
        said += (
            f" The table of loads has {shares[0]:.0%} of the resources in use over the day, "
            f"and the simulated baseline is busy for {shares[1]:.0%} of the time."
        )
    elif "busy_share" in baseline["periods"][0]:
        busy = mean_over_the_day(day, [period["busy_share"] for period in baseline["periods"]])
        said += (
            f" The simulated baseline is busy for {busy:.0%} of the day. If your counters show more of the resources "
            "in use, your cells carry their traffic more slowly than the model's, and have less room to spare."
        )
    return said + " Each ± is a 95% interval over random placements of the users."
