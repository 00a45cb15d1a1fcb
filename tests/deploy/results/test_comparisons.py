import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

from joulebeam import load, sweep
from joulebeam.deploy.results.labels import key_label, setting_label
from joulebeam.deploy.results.tables import scheme_table, sweep_table
from support.samples import quick_run

SMALL = {"drops": 3, "slots": 4}


@pytest.mark.parametrize(
    ("schemes", "of"), [("zf,conventional", "conventional"), ("zf,conventional,searched", "searched")]
)
def test_tables_show_the_paired_share_of_the_strongest_yardstick_with_its_interval(schemes, of):
    results = sweep("dense", {"antennas": [3]}, overrides=SMALL, schemes=schemes)
    by_drop = {name: each["ee_by_drop_bit_per_joule"] for name, each in results.summaries[0]["schemes"].items()}
    shares = np.divide(by_drop["zf"], by_drop[of])
    expected = f"{shares.mean():.1%} {100 * stats.t.ppf(0.975, 2) * stats.sem(shares):.1f}"
    for table in (sweep_table(["antennas"], results.rows), scheme_table(results.summaries[0])):
        assert expected in " ".join(table.rows[0])
        assert f"of\n{of[:4]}" in " ".join(table.header)
    assert of in results.figures()["share_vs_antennas"].axes[0].get_ylabel()


def test_no_ee_axis_goes_negative_however_wide_the_intervals():
    keys = {"drops": 2, "slots": 2, "cell_radius_m": 3000}
    run = load(quick_run(keys, "mrt,refined,conventional"))
    assert min(row["ee_ci95_low"] for row in run.rows) < 0
    figures = [
        *run.figures().values(),
        *sweep(keys, {"antennas": [2, 4]}, schemes="mrt,conventional").figures().values(),
    ]
    scales = [scale for figure in figures for axes in figure.axes for scale in (axes.xaxis, axes.yaxis)]
    lows = [scale.get_view_interval()[0] for scale in scales if scale.get_label_text().startswith(("Energy", "EE"))]
    assert len(lows) >= 5
    assert min(lows) >= 0


def test_markers_do_not_hide_each_other():
    figure = load(quick_run(SMALL, "priced,conventional,searched,mrt,zf")).figures()["ee_vs_bytes"]
    figure.draw_without_rendering()
    for axes in figure.axes:
        places = [line.get_transform().transform(line.get_xydata())[0] for line in axes.lines if len(line.get_xydata())]
        assert pdist(places).min() * 72 / figure.dpi > 5


def test_titles_are_words_with_units():
    assert key_label("max_power_dbm") == "power limit per base station (dBm)"
    assert setting_label({"cell_radius_m": 100, "rzf.backoff_db": 3}) == "cell radius: 100 m\nbackoff of rzf: 3 dB"
