import csv
import json
import re
from dataclasses import asdict
from pathlib import Path

import pytest

from joulebeam.deploy.results.intervals import Estimate, to_columns
from joulebeam.deploy.studies import claims
from support.processes import cli
from support.samples import ee, quick_run


def test_reproduce_makes_every_figure_and_judges_by_the_intervals_of_its_data(here):
    shown = cli("reproduce", "--quick", "--out", "paper").stdout
    assert "209%" in shown
    data = {}
    for table in Path("paper").glob("*.csv"):
        rows = list(csv.DictReader(table.read_text().splitlines()))
        data[table.stem.split("_")[-1]] = [
            {k: float(v) if re.match(r"-?\d", v) else v for k, v in row.items()} for row in rows
        ]
        if table.stem != "cpu":
            assert table.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
            assert table.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    assert len(data) == 8
    assert "uncoordinated" in {row["scheme"] for row in data["delay"]}
    assert all(row["share_of_searched_ci95_high"] for row in data["backhaul"])
    page = Path(cli("report", "paper").stdout.strip()).read_text()
    assert (page.count("<img"), "209%" in page) == (7, True)
    judged = claims.judge(data)
    assert json.loads(Path("paper/claims.json").read_text())["claims"] == [asdict(claim) for claim in judged]
    assert all(claim.measured in Path("paper/claims.md").read_text() for claim in judged)

    def verdicts(ratio):
        """On correlation lowering the EE, and raising it."""
        for row in data["correlation"]:
            row.update(to_columns("ratio_to_uncorrelated", ratio))
        return [claim.holds if claim.decided else None for claim in claims.judge(data)[-2:]]

    assert verdicts(Estimate(0.9, 0.05)) == [True, False]
    assert verdicts(Estimate(1.1, 0.05)) == [False, True]
    assert verdicts(Estimate(1.1, 0.15)) == [None, None]


@pytest.mark.parametrize(("half", "expected"), [(0.1, (1.25, 0.25)), (0.4, None)])
def test_a_crossing_delay_is_interpolated_and_stated_only_if_the_whole_interval_crosses(half, expected):
    rows = [
        {"speed_kmh": 3, "scheme": "conventional", "backhaul_delay_ms": delay}
        | to_columns("share_of_refined", Estimate(share, half))
        for delay, share in enumerate((1.5, 1.1, 0.7))
    ]
    crossing = claims.crossing_delays_ms(rows)["3"]
    assert (crossing and (crossing.value, crossing.half)) == pytest.approx(expected)


def test_the_schemes_that_the_delay_figure_runs_once_do_not_feel_the_delay():
    keys, schemes = {"drops": 1, "slots": 4, "speed_kmh": 30, "slot_ms": 10}, "refined,statistical,uncoordinated"
    assert ee(quick_run(keys | {"backhaul_delay_ms": 4}, schemes)) == pytest.approx(ee(quick_run(keys, schemes)))
