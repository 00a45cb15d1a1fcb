"""One self-contained HTML page from the folder of a run, a sweep, a day or a reproduction."""

import base64
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...common.checks.errors import InputError
from ...common.model.scenario import Scenario
from ...common.model.scenario_input import to_toml
from . import day, summary
from .day_words import assumptions, opening, saving_by_switching_off
from .loaded import open_results, undamaged
from .output import write_atomically
from .plots.day import day_pictures
from .plots.labels import setting_label
from .plots.pictures import Picture, run_pictures, sweep_pictures
from .plots.schedule import schedule_pictures
from .plots.style import COLUMN_IN, PRINT_DPI, render
from .sweep_results import SweepResults, over_flags
from .tables.day import day_table, schedule_table
from .tables.details import claims_table, minimum_rate_table
from .tables.schemes import results_table
from .tables.table import Table
from .tables.volume import volume_table
from .templates import filled

CLAIMS_FORMAT = 1
_PAGE_LETTERS = 140
"""About how wide a table the page holds. A sweep's other columns are in results.csv."""


def write_report(results: Path | SweepResults, reference: Any = None, out: Path | None = None) -> Path:
    """From a folder, into which it goes unless `out` names another file, or from results in memory."""
    if out is None:
        if not isinstance(results, Path):
            raise InputError("these results have no folder: name the page's file with out")
        out = results / "report.html"
    with undamaged(results if isinstance(results, Path) else "memory"):
        if isinstance(results, Path) and (results / "claims.json").exists():
            if reference is not None:
                raise InputError("the figures of reproduce have their own references: leave the reference out")
            page = _claims_page(results)
        elif isinstance(results, Path) and (results / "day.json").exists():
            if reference is not None:
                raise InputError("to change a day's reference, repeat its command with --reference: nothing runs again")
            page = _day_page(summary.read_json(results / "day.json", day.FORMAT))
        else:
            points = (open_results(results) if isinstance(results, Path) else results).against(reference)
            page = _sweep_page(points) if points.manifest["over"] else _run_page(points.results[0])
        text = filled("report.html", **{"opening": [], "assumptions": {}} | page)
    write_atomically(out, text)
    return out


def _data_address(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _embedded(pictures: list[Picture]) -> list[dict[str, Any]]:
    return [
        vars(each)
        | {
            "image": each.figure and _data_address("svg+xml", render(each.figure, "svg")),
            "wide": each.figure is not None and each.figure.get_figwidth() > COLUMN_IN,
        }
        for each in pictures
    ]


def _claims_page(folder: Path) -> dict[str, Any]:
    record = summary.read_json(folder / "claims.json", CLAIMS_FORMAT)
    pictures = [
        {
            "title": record.get("figures", {}).get(path.stem, path.stem.partition("_")[2].capitalize()),
            "caption": f"Its data are in {path.stem}.csv.",
            "image": _data_address("png", content := path.read_bytes()),
            "wide": int.from_bytes(content[16:20]) > COLUMN_IN * PRINT_DPI,  # the width, in the PNG's header
        }
        for path in sorted(folder.glob("fig[0-9]*.png"))
    ]
    table = claims_table(record["claims"], record.get("remarks", ()))
    rough = ["This was a quick run, with fewer points, drops and slots, so its intervals are wide."]
    return {
        "title": "The paper's claims",
        "notices": rough * bool(record["quick"]),
        "sections": [{"title": "Claims and figures", "text": "", "tables": [table], "pictures": pictures}],
        "command": f"joulebeam reproduce{' --quick' * bool(record['quick'])} --out repeated",
        "scenario": None,
        "versions": record["versions"],
    }


def _day_page(result: dict[str, Any]) -> dict[str, Any]:
    scenario = Scenario(**result["scenario"])
    periods = len(result["periods"]["hours"])
    sections = [
        {
            "title": "Energy and download speed",
            "text": f"{scenario.cells} cells and {sum(scenario.users)} simulated users, in {periods} periods.",
            "tables": [day_table(result)],
            "pictures": _embedded(day_pictures(result)),
        }
    ]
    if (cells := schedule_table(result)) is not None:
        text = f"{saving_by_switching_off(result)} The file schedule.csv has the same cells and hours.".strip()
        pictures = _embedded(schedule_pictures(result))
        sections.insert(0, {"title": "The cells that are off", "text": text, "tables": [cells], "pictures": pictures})
    return {
        "title": f"A day's energy: {scenario.name}" if scenario.name else "A day's energy",
        "opening": opening(result),
        "assumptions": assumptions(result),
        "sections": sections,
        "scenario": to_toml(scenario),
        **{key: result[key] for key in ("notices", "command", "versions")},
    }


def _run_page(result: dict[str, Any], command: list[str] | None = None) -> dict[str, Any]:
    scenario = Scenario(**result["scenario"])
    schemes = result.get("schemes", {})
    shown = [results_table(SweepResults.of_one(result))] if schemes else []
    if any(figures["backhaul_bytes"] for figures in schemes.values()):
        shown.append(replace(volume_table(result), notes=()))
    if schemes and scenario.min_rate_bps:
        shown.append(minimum_rate_table(result))
    if ranges := [
        [each["reason"], str(each["first"]), str(each["last"])] for s in schemes.values() for each in s["degraded"]
    ]:
        shown.append(Table.of_texts(["degraded, and left out of the means", "first slot", "last slot"], ranges))
    sizes = f"{scenario.cells} cells, {sum(scenario.users)} users, {scenario.antennas} antennas a base station"
    if schemes and not result["inputs"].get("live"):
        sizes += f", {scenario.drops:,} drop{'s' * (scenario.drops > 1)} of {scenario.slots:,} slots"
    return {
        "title": scenario.name or "Run",
        "notices": result["notices"],
        "sections": [
            {
                "title": "Results",
                "text": f"{sizes}.",
                "tables": shown,
                "pictures": _embedded(run_pictures(result)),
            }
        ],
        "command": summary.repeat_command(result, command),
        "scenario": to_toml(scenario),
        "versions": result["versions"],
    }


def _sweep_page(sweep: SweepResults) -> dict[str, Any]:
    if not sweep.points:
        raise InputError("the sweep has no finished point yet: run its command again")
    manifest = sweep.manifest
    (values, first) = sweep.points[0]
    command = ["sweep", "scenario.toml"]
    if manifest["predict_only"]:
        command.append("--predict")
    elif sweep.same_schemes:
        command += ["--schemes", summary.named_schemes(first)]
    page = _run_page(first, [*command, *over_flags(manifest["over"]), "--out", "repeated"])
    overview = {
        "title": "The sweep",
        "text": f"{len(sweep.points)} points.",
        "tables": [results_table(sweep).fitted(_PAGE_LETTERS)],
        "pictures": _embedded(sweep_pictures(sweep)),
    }
    unfinished = [f"{sweep.missing} points are not finished: run the sweep's command again"] if sweep.missing else []
    point = ", ".join(setting_label(values).splitlines())
    return page | {
        "title": first["scenario"]["name"] or "Sweep",
        "notices": unfinished + sweep.notices,
        "sections": [overview, page["sections"][0] | {"title": f"The first point: {point}"}],
    }
