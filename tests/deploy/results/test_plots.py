from itertools import combinations

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.text import Text

from joulebeam import load, sweep
from joulebeam.common.schemes.table import SCHEMES
from joulebeam.deploy.results.plots.labels import axis_label, key_label, setting_label
from joulebeam.deploy.results.plots.style import styles
from support.own_schemes import write_scheme
from support.samples import quick_run

SMALL = {"drops": 3, "slots": 4}


def drawn(axes, label):
    """The points of this line, read back from where they are on the page."""
    (line,) = (line for line in axes.lines if line.get_label() == label)
    return axes.transData.inverted().transform(line.get_transform().transform(line.get_xydata()))


def test_no_ee_axis_goes_negative_however_wide_the_intervals():
    keys = {"drops": 2, "slots": 2, "cell_radius_m": 3000}
    run = load(quick_run(keys, "mrt,refined,conventional"))
    assert min(row["ee_ci95_low"] for row in run.rows) == 0
    figures = [
        *run.figures().values(),
        *sweep(keys, {"antennas": [2, 4]}, schemes="mrt,conventional").figures().values(),
    ]
    scales = [scale for figure in figures for axes in figure.axes for scale in (axes.xaxis, axes.yaxis)]
    lows = [scale.get_view_interval()[0] for scale in scales if scale.get_label_text().startswith("EE")]
    assert len(lows) >= 5
    assert min(lows) >= 0


def test_markers_stand_at_their_data_even_where_they_overlap():
    results = sweep("paper", {"antennas": [2, 4]}, overrides=SMALL, schemes="priced,conventional")
    (axes,) = results.figures()["ee_vs_antennas"].axes
    assert axes.get_ylabel() == "Weighted EE (Mbit/J)"
    for name in ("priced", "conventional"):
        expected = [(row["antennas"], row["ee_bit_per_joule"] / 1e6) for row in results.rows if row["scheme"] == name]
        np.testing.assert_allclose(drawn(axes, name), expected)


def test_the_backhaul_plot_has_the_paired_interval():
    results = load(quick_run(SMALL, "refined,conventional"))
    (axes,), row = results.figures()["ee_vs_bytes"].axes, results.rows[0]
    wire, share = row["backhaul_bytes_per_slot"], 100 * row["share_of_conventional"]
    np.testing.assert_allclose(drawn(axes, "refined"), [(wire, share)])
    ends = [100 * row[f"share_of_conventional_ci95_{end}"] for end in ("low", "high")]
    np.testing.assert_allclose(axes.collections[0].get_segments()[0][:, 1], ends)


def test_a_users_scheme_is_never_left_out_as_far_behind(here):
    schemes = ["conventional", "refined", "mrt", write_scheme("pass")]
    share = load(quick_run(SMALL, schemes)).figures()["share"]
    assert [label.get_text() for label in share.axes[0].get_yticklabels()] == ["conventional", "refined", "mine"]
    swept = sweep(SMALL, {"antennas": [4]}, schemes=schemes).figures()["share_vs_antennas"]
    assert [text.get_text() for text in swept.legends[0].texts] == ["conventional", "refined", "mine"]


def test_figures_fit_a_column_with_text_that_can_be_read(here):
    long = write_scheme("name = 'a_very_long_name_for_a_scheme_of_my_own'")
    for figure in load(quick_run(SMALL, ["uncoordinated", "priced", "conventional", long])).figures().values():
        figure.draw_without_rendering()
        inked = figure.get_tightbbox()
        assert 0 <= inked.x0 < inked.x1 <= figure.get_figwidth() == 3.5
        assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) >= 7


def test_users_colours_are_far_from_ours_and_from_each_other():
    colours = {name: look["color"] for name, look in styles([*SCHEMES, *(f"mine{i}" for i in range(7))]).items()}
    for first, second in combinations(colours, 2):
        if second not in SCHEMES:
            assert np.linalg.norm(np.subtract(to_rgb(colours[first]), to_rgb(colours[second]))) > 0.35, (first, second)


@pytest.mark.parametrize(("key", "label"), [("tuned.lam", "Option tuned.lam"), ("speed_kmh", "Speed (km/h)")])
def test_an_axis_names_a_users_option_as_it_was_typed(key, label):
    assert axis_label(key) == label


def test_titles_are_words_with_units():
    assert key_label("max_power_dbm") == "power limit per base station (dBm)"
    assert setting_label({"cell_radius_m": 100, "antennas": 3}) == "cell radius: 100 m\nantennas per base station: 3"
