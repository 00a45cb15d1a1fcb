"""`joulebeam reproduce`: run the experiments, draw the figures, and judge the claims."""

from dataclasses import asdict
from pathlib import Path

from ..environment import versions
from ..results.output import csv_text, staged, write_atomically
from ..results.report import CLAIMS_FORMAT
from ..results.style import save_figure
from ..results.summary import to_json
from ..testbed.meter import Progress
from .claims import Claim, as_markdown, crossing_delays_ms, judge
from .experiments import run_experiments
from .paper_figures import FIGURES

_STEMS = {name: f"fig{number}_{name}" for number, name in enumerate(FIGURES, 1)}
_FILES = (
    "claims.json",
    "claims.md",
    "cpu.csv",
    *(f"{stem}.{kind}" for stem in _STEMS.values() for kind in ("png", "pdf", "csv")),
)


def reproduce(
    out: Path, *, quick: bool, overwrite: bool, workers: int, progress: Progress
) -> tuple[list[Claim], dict[str, float | None]]:
    """Returns the claims, and for each speed the delay at which `refined` overtakes `conventional`."""
    with staged(out, _FILES, overwrite) as stage:
        data = run_experiments(quick, workers, progress)
        for name, (_, draw) in FIGURES.items():
            write_atomically(stage / f"{_STEMS[name]}.csv", csv_text(data[name]))
            save_figure(draw(data[name]), stage / _STEMS[name])
        claims, crossings = judge(data), crossing_delays_ms(data["delay"])
        record = {
            "format": CLAIMS_FORMAT,
            "quick": quick,
            "versions": versions(),
            "figures": {_STEMS[name]: title for name, (title, _) in FIGURES.items()},
            "crossing_delay_ms_by_speed_kmh": crossings,
        }
        write_atomically(stage / "cpu.csv", csv_text(data["cpu"]))
        write_atomically(stage / "claims.md", as_markdown(claims))
        write_atomically(stage / "claims.json", to_json(record | {"claims": [asdict(claim) for claim in claims]}))
    return claims, crossings
