"""One self-contained HTML page from the folder of a run or a sweep."""

import base64
import json
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from ...common.errors import InputError
from ...common.model.scenario import Scenario
from ...common.model.scenario_input import to_toml
from . import plots, summary, tables
from .output import write_atomically
from .style import render
from .sweep_results import SweepResults, describe, scheme_rows


def write_report(folder: Path) -> Path:
    try:
        if (folder / "sweep.json").exists():
            page = _sweep_page(SweepResults.load(folder), folder)
        elif (folder / "summary.json").exists():
            page = _run_page(summary.read_json(folder / "summary.json", summary.FORMAT))
        else:
            raise InputError(f"{folder} has no summary.json or sweep.json: give the --out folder of a run or a sweep")
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"the results in {folder} are damaged: {type(error).__name__}: {error}") from None
    template = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    write_atomically(folder / "report.html", environment.from_string(template).render(page))
    return folder / "report.html"


def _picture(title: str, caption: str, figure: Figure | None) -> dict[str, Any]:
    return {
        "title": title,
        "caption": caption,
        "svg": figure and base64.b64encode(render(figure, "svg")).decode(),
    }


def _run_pictures(result: dict[str, Any]) -> list[dict[str, Any]]:
    drawn = plots.network_map(result)
    pictures = [_picture("Cells and users", "The first drop." if drawn else "The input has no positions.", drawn)]
    rows = list(scheme_rows(result))
    if "schemes" in result and all(row["ee_bit_per_joule"] is not None for row in rows):
        spread = " Bars show 95% intervals over drops." if rows[0]["drops_used"] > 1 else ""
        volumes, counted = plots.bytes_by_kind(result), rows[0]["backhaul_bytes_per_slot"] is not None
        pictures += [
            _picture("EE by scheme", f"The mean over scored slots.{spread}", plots.ee_by_scheme(rows)),
            _picture("User rates", "Each user's mean rate, over all drops.", plots.rate_distribution(result)),
            _picture(
                "Bytes by message kind",
                "Up is from the agents." if volumes else "No backhaul was counted.",
                volumes,
            ),
        ]
        if counted:
            pictures.append(_picture("EE against bytes", "Up and to the left is better.", plots.ee_against_bytes(rows)))
    return pictures


def _run_page(result: dict[str, Any], command: list[str] | None = None) -> dict[str, Any]:
    scenario, schemes = Scenario(**result["scenario"]), result.get("schemes", {})
    shown = [tables.scheme_table(result)] if schemes else []
    if schemes and scenario.min_rate_bps:
        shown.append(tables.floor_table(result))
    if ranges := [
        [each["reason"], str(each["first"]), str(each["last"])] for s in schemes.values() for each in s["degraded"]
    ]:
        shown.append(tables.TextTable(["degraded, and left out of the means", "first slot", "last slot"], ranges))
    sizes = f"{scenario.cells} cells, {sum(scenario.users)} users, {scenario.antennas} antennas a base station"
    return {
        "title": scenario.name or "Run",
        "notices": result["notices"],
        "sections": [{"title": "Results", "text": f"{sizes}.", "tables": shown, "pictures": _run_pictures(result)}],
        "command": summary.repeat_command(result, command),
        "scenario": to_toml(scenario),
        "versions": result["versions"],
    }


def _sweep_page(sweep: SweepResults, folder: Path) -> dict[str, Any]:
    if not sweep.points:
        raise InputError(f"the sweep in {folder} has no finished point yet: run its command again")
    manifest, (values, first) = sweep.manifest, sweep.points[0]
    command = [
        "sweep",
        "scenario.toml",
        *(["--predict"] if manifest["predict_only"] else ["--schemes", summary.named_schemes(first)]),
    ]
    for key, listed in manifest["over"].items():
        command += ["--over", f"{key}={','.join(json.dumps(value, ensure_ascii=False) for value in listed)}"]
    page = _run_page(first, [*command, "--out", "repeated"])
    pictures = [
        _picture(f"EE against {key}", "Bars show 95% intervals over drops.", figure)
        for key, figure in zip(manifest["over"], sweep.figures().values(), strict=True)
    ]
    table = tables.sweep_table(list(manifest["over"]), sweep.rows)
    overview = {
        "title": "The sweep",
        "text": f"{len(sweep.points)} points.",
        "tables": [table],
        "pictures": pictures,
    }
    unfinished = [f"{sweep.missing} points are not finished: run the sweep's command again"] if sweep.missing else []
    return page | {
        "title": first["scenario"]["name"] or "Sweep",
        "notices": unfinished + sweep.notices,
        "sections": [overview, page["sections"][0] | {"title": f"The first point: {describe(values)}"}],
    }
