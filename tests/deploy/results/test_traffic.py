"""Tables, intervals and plots with traffic."""

import numpy as np
import pytest

from joulebeam import load, report, sweep
from joulebeam.deploy.results.intervals import to_columns
from joulebeam.deploy.results.plots.labels import setting_label
from joulebeam.deploy.results.rows import scheme_rows
from joulebeam.deploy.results.traffic_figures import _low_upt, _mean_over_files
from joulebeam.deploy.testbed.traffic.files import FileRecord
from support.processes import cli
from support.samples import quick_run

KEYS = {"traffic_model": "ftp3", "load_bps": 4e6, "file_bytes": 20_000, "drops": 3, "slots": 80, "latency_cost_w": 20}
KEYS |= {"sleep_states": [{"power_w": 2}, {"power_w": 1, "after_ms": 4, "wake_ms": 2, "transition_j": 0.01}]}


@pytest.fixture(scope="module")
def summary():
    return quick_run(KEYS | {"backhaul_j_per_bit": 1e-15}, "conventional,refined,mrt")


def test_the_intervals_cover_the_true_mean_and_quantile_though_a_drops_files_are_alike():
    random = np.random.default_rng(0)
    true_mean, true_low = 1e7 * np.exp(0.25 / 2), 1e7 * np.exp(-1.645 * 0.5)
    hits = []
    for _ in range(150):
        drops = [FileRecord() for _ in range(10)]
        for record in drops:
            for upt in 1e7 * np.exp(random.normal(0, 0.3) + random.normal(0, 0.4, random.poisson(40))):
                record.add(upt, upt, 1.0)
        mean, _ = _mean_over_files([each.summed_upt_bps for each in drops], [each.files for each in drops])
        hits.append([not mean.side_of(true_mean), not _low_upt(FileRecord.pooled(drops), drops).side_of(true_low)])
    assert np.mean(hits, axis=0) == pytest.approx([0.95, 0.95], abs=0.045)


def test_the_rows_and_the_table_say_what_the_summary_does(summary):
    results, ours, theirs = load(summary), summary["schemes"]["mrt"], summary["schemes"]["conventional"]
    row = results.rows[2]
    assert row["ee_bit_per_joule"] == pytest.approx(ours["delivered_bps"] / ours["consumed_power_w"])
    assert ours["net_ee_bit_per_joule"] == pytest.approx(ours["ee_bit_per_joule"])
    assert row["upt_ci95_low"] < row["upt_bps"] == ours["upt_bps"] < row["upt_ci95_high"]
    paired = np.divide(ours["upt_by_drop_bps"], theirs["upt_by_drop_bps"])
    assert row["upt_share_of_conventional"] == pytest.approx(paired.mean())
    text = repr(results)
    assert max(map(len, text.splitlines())) <= 80
    assert all(word in text for word in ("drawn", "UPT", "latency", "backhaul")) and "Jain" not in text


def test_the_plots_of_a_run_hold_its_figures(summary):
    figures, refined = load(summary).figures(), summary["schemes"]["refined"]

    def line(name):
        return next(each for each in figures[name].axes[0].lines if each.get_label() == "refined").get_xydata()

    assert line("upt")[5] == pytest.approx([refined["upt_5_bps"] / 1e6, 0.05])
    bars = [each for each in figures["states"].axes[0].patches if each.get_center()[1] == pytest.approx(1)]
    assert sum(each.get_width() for each in bars) == pytest.approx(refined["consumed_power_w"])
    busy = figures["timeline"].axes[1].images[0].get_array() == 0
    assert busy.tolist() == [[sign == "#" for sign in row] for row in refined["timeline"]]


def test_a_sweep_plots_power_against_upt_along_its_key_and_may_mix_traffic_with_full_buffers(here):
    results = sweep(KEYS, over={"latency_cost_w": [0, 10, 1000]}, schemes="refined")
    figures = results.figures()
    points = [[100 * row["upt_change_vs_first"], -100 * row["power_saving_vs_first"]] for row in results.rows]
    assert figures["power_vs_upt_over_latency_cost_w"].axes[0].lines[-1].get_xydata().tolist() == points
    assert {"power_vs_latency_cost_w", "upt_vs_latency_cost_w"} < set(figures)
    keys = {"load_bps": 4e6, "drops": 2, "slots": 20}
    mixed = sweep(keys, over={"traffic_model": ["full_buffer", "ftp3"]}, schemes="mrt,zf")
    assert "UPT" in report(mixed, out="mixed.html").read_text()


@pytest.mark.parametrize("load_bps", [1, 2e5])
def test_drops_in_which_no_file_arrives_still_give_a_table_and_a_report(here, load_bps):
    summary = quick_run(KEYS | {"load_bps": load_bps, "drops": 6}, "conventional,mrt", out="out")
    assert None in summary["schemes"]["mrt"]["upt_by_drop_bps"]
    assert "nan" not in repr(load("out"))
    assert "Each base station" in report("out").read_text()


def test_a_drop_that_is_short_against_its_files_is_named(summary):
    short = quick_run(KEYS | {"load_bps": 400e6, "file_bytes": 2_000_000, "slots": 20}, "mrt")
    assert any("files unfinished" in text for text in short["notices"])
    assert not [text for text in summary["notices"] if "unfinished" in text]


def test_a_panel_names_its_load_in_mbit_per_second():
    assert setting_label({"load_bps": 2.5e6, "slots": 200_000}) == "load per user: 2.5 Mbit/s\nslots: 200000"


def test_a_prediction_says_that_it_ignores_the_traffic():
    assert "is for full buffers" in cli("optimize", "bursty", "--set", "drops=1").stderr


def test_the_saving_in_power_is_paired_and_stands_in_the_summary_the_rows_and_the_table(summary):
    ours, theirs = (np.array(summary["schemes"][name]["consumed_power_by_drop_w"]) for name in ("mrt", "conventional"))
    figures, row = summary["schemes"]["mrt"], list(scheme_rows(summary))[2]
    ratio = ours.mean() / theirs.mean()
    half = 4.3027 * np.std(ours - ratio * theirs, ddof=1) / theirs.mean() / 3**0.5
    expected = pytest.approx([1 - ratio - half, 1 - ratio, 1 - ratio + half], rel=1e-4)
    for each in (figures, row):
        assert [each[f"power_saving{ending}"] for ending in ("_ci95_low", "", "_ci95_high")] == expected
    assert figures["power_saving"] < 0 == summary["schemes"]["conventional"]["power_saving"]


def test_a_sweep_pairs_each_point_with_its_first(tmp_path):
    rows = sweep(over={"static_power_dbm": [40, 37]}, overrides=KEYS | {"sleep_states": []}, schemes="mrt", jobs=1)
    first, second = rows.rows
    saved_w = 3 * (10 - 10**0.7)
    assert second["power_saving_vs_first"] == pytest.approx(saved_w / first["consumed_power_w"])
    assert second["upt_change_vs_first"] == second["upt_5_change_vs_first"] == first["power_saving_vs_first"] == 0
    assert second["ee_change_vs_first_ci95_low"] < second["ee_change_vs_first"] > 0


def test_points_with_other_drops_are_not_paired():
    assert (
        sweep(over={"drops": [2, 3]}, overrides={"slots": 2}, schemes="mrt", jobs=1).rows[1]["ee_change_vs_first"]
        is None
    )


def test_the_interval_of_the_low_upt_stays_among_the_files():
    drops = [FileRecord() for _ in range(3)]
    for record, least in zip(drops, (1.0, 50.0, 60.0), strict=True):
        for upt in np.linspace(least, 100, 20):
            record.add(upt, upt, 1.0)
    columns = to_columns("low", _low_upt(FileRecord.pooled(drops), drops))
    assert pytest.approx(columns["low_ci95_low"]) == 1
    assert columns["low_ci95_high"] - columns["low"] > columns["low"] - 1 > 0


def test_a_run_says_when_files_score_zero_and_blames_overload_only_for_the_overloaded(tmp_path):
    rows = [f"0,0,{10**12}"] * 3 + [f"0.0395,{user},{10**12}" for user in range(1, 4)]
    (trace := tmp_path / "files.csv").write_text("\n".join(["time_s,user,bytes", *rows]))
    result = quick_run({"traffic_model": str(trace), "drops": 1, "slots": 40, "users_per_cell": 2}, "mrt")
    said = " ".join(result["notices"])
    assert "no bit of 5 of 6 files, which score a UPT of zero, so its 5% UPT is zero" in said
    assert "for 1 of 6 users, whose queues keep growing. They hold back 50.0% of all bits" in said


def test_power_against_upt_shows_the_paired_changes_with_their_whole_intervals(summary):
    (axes,) = load(summary).figures()["power_vs_upt"].axes
    (point,) = next(line for line in axes.lines if line.get_label() == "mrt").get_xydata()
    figures = summary["schemes"]["mrt"]
    assert point == pytest.approx([100 * figures["upt_change"], -100 * figures["power_saving"]])
    assert axes.get_ylim()[1] > -100 * figures["power_saving_ci95_low"]


def test_a_sweep_writes_its_loads_with_a_prefix():
    results = sweep(
        over={"load_bps": [2.5e6, 1e7]},
        overrides={"drops": 2, "slots": 40, "traffic_model": "ftp3", "file_bytes": 1000},
        schemes="mrt",
    )
    (axes,) = results.figures()["power_vs_upt_over_load_bps"].axes
    assert {text.get_text() for text in axes.texts} == {"2.5M", "10M"}
    assert [line.split()[0] for line in repr(results).splitlines() if " mrt " in line] == ["2.5M", "10M"]
