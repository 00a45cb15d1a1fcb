"""Tables, intervals and plots with traffic."""

import numpy as np
import pytest

from joulebeam import load, report, sweep
from joulebeam.deploy.results.plots.labels import setting_label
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

    assert line("power_vs_upt")[0] == pytest.approx([refined["upt_bps"] / 1e6, refined["consumed_power_w"]])
    assert line("upt")[5] == pytest.approx([refined["upt_5_bps"] / 1e6, 0.05])
    bars = [each for each in figures["states"].axes[0].patches if each.get_center()[1] == pytest.approx(1)]
    assert sum(each.get_width() for each in bars) == pytest.approx(refined["consumed_power_w"])
    busy = figures["timeline"].axes[1].images[0].get_array() == 0
    assert busy.tolist() == [[sign == "#" for sign in row] for row in refined["timeline"]]


def test_a_sweep_plots_power_against_upt_along_its_key_and_may_mix_traffic_with_full_buffers(here):
    results = sweep(KEYS, over={"latency_cost_w": [0, 10, 1000]}, schemes="refined")
    figures = results.figures()
    points = [[row["upt_bps"] / 1e6, row["consumed_power_w"]] for row in results.rows]
    assert figures["power_vs_upt_over_latency_cost_w"].axes[0].lines[0].get_xydata().tolist() == points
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
    assert not summary["notices"]


def test_a_panel_names_its_load_in_mbit_per_second():
    assert setting_label({"load_bps": 2.5e6, "slots": 200_000}) == "load per user: 2.5 Mbit/s\nslots: 200000"


def test_a_prediction_says_that_it_ignores_the_traffic():
    assert "is for full buffers" in cli("optimize", "bursty", "--set", "drops=1").stderr
