"""`joulebeam reproduce`: run the experiments, draw the figures, and judge the claims."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..environment import versions
from ..results.intervals import Estimate
from ..results.output import csv_text, staged, write_atomically
from ..results.plots.style import save_figure
from ..results.report import CLAIMS_FORMAT
from ..results.summary import to_json
from ..results.tables.details import claims_table
from ..results.tables.formats import with_interval
from ..testbed.meter import Progress
from .claims import crossing_delays_ms, judge
from .experiments import run_experiments
from .paper_figures import FIGURES

_STEMS = {name: f"fig{number}_{name}" for number, name in enumerate(FIGURES, 1)}
_FILES = (
    "claims.json",
    "claims.md",
    "cpu.csv",
    *(f"{stem}.{kind}" for stem in _STEMS.values() for kind in ("png", "pdf", "csv")),
)


def reproduce(out: Path, *, quick: bool, overwrite: bool, workers: int, progress: Progress) -> dict[str, Any]:
    """Returns what it writes to claims.json."""
    with staged(out, _FILES, overwrite) as stage:
        data, rankings = run_experiments(quick, workers, progress)
        for name, (_, draw) in FIGURES.items():
            write_atomically(stage / f"{_STEMS[name]}.csv", csv_text(data[name]))
            save_figure(draw(data[name]), stage / _STEMS[name])
        claims = [asdict(claim) for claim in judge(data)]
        crossings = crossing_delays_ms(data["delay"])
        remarks = [
            "Each ± and each bar in a figure is a 95% interval; a percentage's is in points. "
            "In an order of schemes, > means that the paired interval excludes zero, and ≈ that it does not.",
            *(f"In the scenario {name}: {order}." for name, order in rankings.items()),
            *(_crossing_in_words(speed, delay_ms) for speed, delay_ms in crossings.items()),
        ]
        record = {
            "format": CLAIMS_FORMAT,
            "quick": quick,
            "versions": versions(),
            "figures": {_STEMS[name]: title for name, (title, _) in FIGURES.items()},
            "crossing_delay_ms_by_speed_kmh": {speed: each and each.value for speed, each in crossings.items()},
            "claims": claims,
            "remarks": remarks,
        }
        write_atomically(stage / "cpu.csv", csv_text(data["cpu"]))
        write_atomically(stage / "claims.md", claims_table(claims, remarks).markdown())
        write_atomically(stage / "claims.json", to_json(record))
    return record


def _crossing_in_words(speed_kmh: str, delay_ms: Estimate | None) -> str:
    if delay_ms is None:
        return f"At {speed_kmh} km/h, conventional is not shown to fall below refined at any of the delays tried."
    return f"At {speed_kmh} km/h, conventional falls below refined at a backhaul delay of {with_interval(delay_ms)} ms."
