"""The table of message volume, the note on keys, and the rows and the figure of a sweep."""

import numpy as np
import pytest

from joulebeam import Scheme, sweep
from joulebeam.deploy.results.plots.pictures import sweep_pictures
from joulebeam.deploy.results.sweep_results import SweepResults
from joulebeam.deploy.results.tables.schemes import results_table
from joulebeam.deploy.results.tables.volume import volume_table
from support.samples import quick_run

SMALL = {"drops": 2, "slots": 5, "slot_ms": 2}


class Star(Scheme):
    """Every other BS sends to BS 0."""

    rounds = 3

    def to_peers(self, csi):
        return {0: {"x": np.zeros((len(csi), 10))}} if self.bs else None

    def beams(self, csi):
        return 0 * csi[:, self.own]


def test_each_scheme_has_one_row_whose_parts_add_up():
    summary = quick_run(SMALL, ["conventional", "statistical", "priced", "mrt", Star])
    table = volume_table(summary)
    rows = {each["scheme"]: {column.name: column.value(each) for column in table.columns} for each in table.records}
    for name, row in rows.items():
        total = summary["schemes"][name]["backhaul_bytes"]
        assert row["up"] + row["down"] + row["between BSs"] == pytest.approx(total / 10)
    assert [row["hops"] for row in rows.values()] == [2, 0, 6, 0, 3]
    assert [rows[name]["messages"] for name in ("conventional", "mrt", "star")] == [6, 0, 6]
    assert rows["conventional"]["up"] > 3 * 9 * 4 * 16 > rows["conventional"]["down"] > 9 * 4 * 16
    # Three like BSs share the CSI. But all of the star's messages end at one, which sends none.
    bps = {name: figures["backhaul_bps"] for name, figures in summary["schemes"].items()}
    assert rows["conventional"]["busiest BS"] == pytest.approx(bps["conventional"] / 3)
    assert rows["star"]["busiest BS"] == pytest.approx(bps["star"])
    assert len(table.text().splitlines()) < 22


@pytest.mark.parametrize(("encrypted", "scheme", "said"), [(1, "statistical", 1), (0, "statistical", 0), (1, "mrt", 0)])
def test_the_table_says_when_keys_add_to_the_bytes(encrypted, scheme, said):
    summary = quick_run(SMALL, scheme) | {"encrypted": bool(encrypted)}
    notes = results_table(SweepResults.of_one(summary)).notes
    assert sum("keys" in note and "33 bytes to each message" in note for note in notes) == said


def test_a_sweep_shows_a_row_and_a_marker_once_for_the_points_that_leave_it_unchanged(here):
    over = {"rounds": [1, 2], "antennas": [4, 6]}
    sweep(SMALL, over=over, schemes="conventional,priced", out="out")
    results = SweepResults.load(here / "out")
    shown = [(*each["point"].values(), each["scheme"]) for each in results_table(results).records]
    assert shown == [
        ("any", 4, "conventional"),
        (1, 4, "priced"),
        ("any", 6, "conventional"),
        (1, 6, "priced"),
        (2, 4, "priced"),
        (2, 6, "priced"),
    ]
    assert len((here / "out" / "results.csv").read_text().splitlines()) == 1 + 8

    [figure] = [each.figure for each in sweep_pictures(results) if each.name == "ee_vs_bytes"]
    drawn = {tuple(line.get_xydata()[0]) for line in figure.axes[0].lines if line.get_label() == "priced"}
    priced = [row for row in results.rows if row["scheme"] == "priced"]
    assert drawn == {(row["backhaul_bytes_per_slot"], row["ee_bit_per_joule"] * 1e-6) for row in priced}
    labels = figure.axes[0].texts
    assert {"4", "6", "1, 4"} <= {label.get_text() for label in labels} <= {"4", "6", "1, 4", "1, 6", "2, 4", "2, 6"}
    boxes = [label.get_window_extent() for label in labels]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)
