"""One self-contained HTML page from the folder of a run, a sweep or a reproduction."""

import base64
import json
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from ...common.errors import InputError
from ...common.model.scenario import Scenario
from ...common.model.scenario_input import to_toml
from . import summary, tables
from .labels import setting_label
from .loaded import open_results, undamaged
from .net import net_remarks
from .output import write_atomically
from .pictures import Picture, run_pictures, sweep_pictures
from .style import render
from .sweep_results import SweepResults

CLAIMS_FORMAT = 1


def write_report(folder: Path) -> Path:
    with undamaged(folder):
        if (folder / "claims.json").exists():
            page = _claims_page(folder)
        else:
            results = open_results(folder)
            page = _sweep_page(results, folder) if results.manifest["over"] else _run_page(results.results[0])
    template = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    write_atomically(folder / "report.html", environment.from_string(template).render(page))
    return folder / "report.html"


def _data_address(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _embedded(pictures: list[Picture]) -> list[dict[str, Any]]:
    return [
        vars(each)
        | {
            "image": each.figure and _data_address("svg+xml", render(each.figure, "svg")),
            "panels": len(each.figure.axes) if each.figure else 0,
        }
        for each in pictures
    ]


def _claims_page(folder: Path) -> dict[str, Any]:
    record = summary.read_json(folder / "claims.json", CLAIMS_FORMAT)
    rows = [
        [c["claim"], c["measured"], c["rule"], "holds" if c["holds"] else "does not hold"] for c in record["claims"]
    ]
    pictures = [
        {
            "title": record.get("figures", {}).get(path.stem, path.stem.partition("_")[2].capitalize()),
            "caption": f"Its data are in {path.stem}.csv.",
            "image": _data_address("png", path.read_bytes()),
        }
        for path in sorted(folder.glob("fig[0-9]*.png"))
    ]
    table = tables.TextTable(["The paper's claim", "Measured", "Rule", "Verdict"], rows, 4)
    rough = ["This was a quick run, with fewer points, drops and slots, so its verdicts are rough."]
    return {
        "title": "The paper's claims",
        "notices": rough * bool(record["quick"]),
        "sections": [
            {"title": "Claims and figures", "text": "", "tables": [table], "pictures": pictures, "wide": True}
        ],
        "command": f"joulebeam reproduce{' --quick' * bool(record['quick'])} --out repeated",
        "scenario": None,
        "versions": record["versions"],
    }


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
        "sections": [
            {
                "title": "Results",
                "text": " ".join([f"{sizes}.", *(net_remarks(result) if schemes else ())]),
                "tables": shown,
                "pictures": _embedded(run_pictures(result)),
            }
        ],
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
    table = tables.sweep_table(list(manifest["over"]), sweep.rows)
    overview = {
        "title": "The sweep",
        "text": f"{len(sweep.points)} points.",
        "wide": True,
        "tables": [table],
        "pictures": _embedded(sweep_pictures(sweep)),
    }
    unfinished = [f"{sweep.missing} points are not finished: run the sweep's command again"] if sweep.missing else []
    point = ", ".join(setting_label(values).splitlines())
    return page | {
        "title": first["scenario"]["name"] or "Sweep",
        "notices": unfinished + sweep.notices,
        "sections": [overview, page["sections"][0] | {"title": f"The first point: {point}"}],
    }
