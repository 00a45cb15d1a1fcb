import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from joulebeam import InputError, load, sweep
from joulebeam.deploy.results.intervals import Estimate, drops_needed, mean_of, quantile_of, ratio_of_means
from joulebeam.deploy.results.pairing import ranking, ties
from joulebeam.deploy.results.tables import formats
from joulebeam.deploy.results.tables.table import Column, Table
from support.samples import quick_run

SMALL = {"drops": 3, "slots": 4}


def cells(summary, scheme):
    return next(line for line in repr(load(summary)).splitlines() if line.startswith(scheme)).split()[1:]


def with_ee(**by_drop):
    return {"schemes": {name: {"ee_by_drop_bit_per_joule": values} for name, values in by_drop.items()}}


@pytest.mark.parametrize(
    ("schemes", "reference", "of"),
    [
        ("zf,conventional", None, "conventional"),
        ("zf,conventional,searched", None, "searched"),
        ("mrt,zf", None, "mrt"),
        ("zf,conventional,vsinr", "vsinr", "vsinr"),
    ],
)
def test_runs_and_sweeps_show_the_paired_share_of_their_reference(schemes, reference, of):
    results = sweep(SMALL, {"antennas": [4]}, schemes=schemes, reference=reference)
    summary = quick_run(SMALL, schemes, reference=reference)
    shares = np.divide(*(summary["schemes"][name]["ee_by_drop_bit_per_joule"] for name in ("zf", of)))
    expected = formats.percent(Estimate(shares.mean(), stats.t.ppf(0.975, 2) * stats.sem(shares)))
    for shown in (results, load(summary)):
        assert expected in repr(shown)
        assert f"÷ {of}'s" in repr(shown)
        assert next(row for row in shown.rows if row["scheme"] == "zf")[f"share_of_{of}"] == shares.mean()


def test_a_sweep_takes_another_reference_without_running_again(here):
    sweep(SMALL, {"seed": [1]}, schemes="mrt,zf", out="s")
    written = Path("s/points/00000.json").stat().st_mtime_ns
    sweep(SMALL, {"seed": [1]}, schemes="mrt,zf", out="s", reference="zf")
    assert Path("s/points/00000.json").stat().st_mtime_ns == written
    assert (load("s").rows[1]["share_of_zf"], "share_of_zf" in Path("s/results.csv").read_text()) == (1, True)


def test_a_wrong_reference_is_refused_before_anything_is_written(here):
    with pytest.raises(InputError, match=r"\(mrt, zf\), not 'refined'"):
        quick_run(SMALL, "mrt,zf", reference="refined", out="out")
    with pytest.raises(InputError, match="a prediction has none"):
        sweep(SMALL, {"seed": [1]}, predict=True, reference="statistical", out="out")
    assert not list(here.iterdir())


def test_the_columns_add_up_and_say_what_is_weighted():
    summary = quick_run("paper", "conventional,zf", overrides={"slots": 4}, per_slot=True)
    figures = summary["schemes"]["zf"]
    bits, joules = (sum(figures["slots"][key]) for key in ("sum_rate_bps", "consumed_power_w"))
    assert figures["unweighted_ee_bit_per_joule"] == pytest.approx(bits / joules)
    assert figures["user_rate_5_bps"] == np.percentile(figures["user_rate_bps"], 5)
    assert np.mean(figures["consumed_power_by_drop_w"]) == pytest.approx(joules / 40)
    rate, power, quotient = map(float, cells(summary, "zf")[2:5])
    assert (rate / power, quotient) == pytest.approx((bits / joules / 1e6,) * 2, rel=0.03)
    assert "weighted EE" in repr(load(summary))
    assert "weighted EE" not in repr(load(quick_run(SMALL, "conventional,zf")))


@pytest.mark.parametrize("release", ["1.0.0", "1.1.0"])
def test_earlier_results_get_the_new_columns(release):
    folder = Path(__file__).parents[1] / "released" / release / "run"
    stored = json.loads((folder / "summary.json").read_text())
    figures = stored["schemes"]["statistical"]
    quotient = figures["sum_rate_bps"] / figures["consumed_power_w"]
    assert load(folder).rows[0]["unweighted_ee_bit_per_joule"] == quotient
    assert formats.number(quotient / 1e6) in cells(stored, "statistical")


@pytest.mark.parametrize(
    ("format", "value", "half", "text"),
    [
        (formats.with_interval, 9.6428, 2.46, "9.6±2.5"),
        (formats.with_interval, 11.4321, 0.47, "11.4±0.5"),
        (formats.with_interval, 1374.2, 310, "1,374±310"),
        (formats.with_interval, 9.6428, None, "9.64"),
        (formats.percent, 0.4651, 0.042, "47%±4"),
        (formats.percent, 0.99962, 0.0003, "99.96%±0.03"),
        (formats.known, 280.8612, 1e-14, "281"),
        (formats.known, 4.3456, 0.9, "4.3"),
    ],
)
def test_no_digit_is_noise(format, value, half, text):
    assert format(Estimate(value, half)) == text


def test_a_column_is_explained_only_where_there_is_room_for_it():
    columns = [
        Column("name", lambda n: "x" * n, words=True),
        Column("double", lambda n: 2 * n, explanation="twice as <many>", spare=1),
        Column("never", lambda n: None, explanation="nothing"),
    ]
    assert "double  twice as <many>" in Table(columns, [3]).text()
    assert "double" not in Table(columns, [78]).text()
    assert ("twice as &lt;many&gt;" in (page := Table(columns, [78]).html()), "never" in page) == (True, False)


def test_a_report_gives_up_the_columns_that_matter_least_first():
    columns = [Column("a", str), Column("b", str, spare=2), Column("c", str, spare=1), Column("d", str, spare=2)]
    table = Table(columns, ["x" * 10])
    one_px = 8.5 * 10 + 12
    assert {column.title: px / one_px for column, px in table.needs_px.items()} == {"b": 4, "c": 2, "d": 4}
    assert table.html().count('needs-388"') == 4


def test_only_pairs_whose_paired_interval_includes_zero_are_tied():
    drops = np.array([5.0, 10, 20, 40])
    result = with_ee(conventional=drops, a=drops * [0.9, 0.94, 0.9, 0.92], b=drops * [0.92, 0.9, 0.9, 0.9])
    assert ranking(result) == "conventional > a ≈ b"
    assert [pair[:2] for pair in ties(result)] == [("a", "b")]
    assert ties(with_ee(a=drops, b=drops)) == [("a", "b", np.inf)]


def test_a_run_names_its_ties_in_two_lines_at_most():
    note = repr(load(quick_run(SMALL | {"drops": 2}))).split("\n\n")[-1]
    assert re.fullmatch(
        r"2 drops cannot tell \w+ from \w+ \(about [\d,]+ would\), .* more pairs\.", " ".join(note.split())
    )
    assert len(note.splitlines()) <= 2
    assert "cannot tell" not in repr(load(quick_run({"slots": 2}, "conventional,mrt")))
    assert "One drop gives no interval" in repr(load(quick_run(SMALL | {"drops": 1}, "zf,mrt")))


def test_the_drops_that_a_run_asks_for_would_mostly_do():
    random = np.random.default_rng(0)
    needed = int(drops_needed(0.3 + stats.zscore(random.normal(size=10), ddof=1)))
    told_apart = [mean_of(random.normal(0.3, 1, needed)).side_of(0) for _ in range(300)]
    assert 0.7 < np.mean(told_apart) < 0.95


def test_the_intervals_of_a_ratio_and_of_a_quantile_cover_the_truth():
    random, covered = np.random.default_rng(0), []
    for _ in range(300):
        size = random.uniform(1, 3, 100)
        users = (random.normal(size=(100, 1)) + random.normal(size=(100, 9))) / 2**0.5
        ratio, edge = ratio_of_means(2 * size + random.normal(size=100), size), quantile_of(users, 0.05)
        covered.append((not ratio.side_of(2), not edge.side_of(stats.norm.ppf(0.05))))
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.96], abs=0.035)
