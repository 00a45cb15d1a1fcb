"""What a day tells a reader who will act on it: its sentences, its schedule and its warnings."""

import csv
import html
import re
from contextlib import chdir
from pathlib import Path

import pytest

from joulebeam import day
from joulebeam.deploy.results.day_words import opening
from joulebeam.deploy.results.plots.schedule import schedule_pictures

NAMES = [f"Region_South_Central_Station_Rooftop_N78_Sector{number}" for number in (1, 2)]
SMALL = {"antennas": 2, "users_per_cell": 2, "cell_radius_m": 150, "traffic_model": "ftp3", "file_bytes": 20_000}
SMALL |= {"load_bps": 4e6, "drops": 3, "slots": 200, "warmup_ms": 20}


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """Two cells in one place. The second is needed only by day, when the load is too much for one."""
    with chdir(folder := tmp_path_factory.mktemp("night")):
        Path("sites.csv").write_text(f"bs,x_m,y_m\n{NAMES[0]},0,0\n{NAMES[1]},200,0\n")
        Path("loads.csv").write_text("hour,load (share)\n0,0.3\n6.5,20\n22,0.3\n")
        keys = SMALL | {"site_positions": "sites.csv", "always_on": [0], "coverage_loss_db": 20, "off_power_w": 2}
        keys |= {"max_power_w": 5, "static_power_w": 30, "circuit_power_w": 1, "sleep_states": [{"power_w": 20}]}
        summary = day(keys | {"slots": 60}, "loads.csv", over={"cells_off": [[], "auto"]}, schemes="vsinr", out="out")
    page = re.sub(r"<style.*?</style>|<[^>]+>", " ", (folder / "out/report.html").read_text(), flags=re.DOTALL)
    return summary, " ".join(html.unescape(page).split()), folder / "out"


def test_the_report_opens_with_the_saving_what_users_lose_and_the_baseline(night):
    summary, page, _ = night
    on, off = summary["schemes"].values()
    saved_kwh = on["energy_kwh"] - off["energy_kwh"]
    first, second, third = (" ".join(each.split()) for each in opening(summary))
    assert saved_kwh == pytest.approx(8.5 * (20 - 2) / 1000, rel=0.1)
    assert f"cells off by schedule, the network draws {off['energy_kwh']:.2f} kWh" in first
    assert (
        f"saves {round(on['energy_kwh'], 2) - round(off['energy_kwh'], 2):.2f} kWh" in first
        and "download speed" in second
    )
    assert f"(vsinr) and all cells on, which draws {on['energy_kwh']:.2f} kWh" in third
    order = [page.index(each) for each in (first, "The power model.", "One carrier.", "Coverage.", NAMES[1])]
    assert order == sorted(order)


def test_the_assumptions_have_the_watts_and_the_coverage_of_this_day(night):
    summary, page, _ = night
    loss_db = list(summary["schemes"].values())[1]["periods"][0]["coverage_loss_db"]
    assert "42 W at full load, 32 W when it is awake and idle, 20 W asleep and 2 W when it is switched off" in page
    assert f"falls by {loss_db:.1f} dB in the worst hour" in page and "within 20 dB" in page and 5 < loss_db < 20
    assert f"{NAMES[0]} stayed on" in page and "at 320 Mbit/s in the busiest hour" in page
    assert not [text for text in summary["notices"] if "no effect" in text]


def test_the_cells_that_are_off_are_named_in_full_with_their_hours(night):
    summary, page, out = night
    assert list(csv.reader((out / "schedule.csv").read_text().splitlines())) == [
        ["cell", "from_h", "to_h", "cells_off"],
        [NAMES[1], "0.0", "6.5", "auto"],
        [NAMES[1], "22.0", "24.0", "auto"],
    ]
    assert f"{NAMES[1]} 00:00–06:30 and 22:00–24:00 8.5" in page
    hours, where = (picture.figure.axes[0] for picture in schedule_pictures(summary))
    assert [label.get_text().replace("\n", "") for label in hours.get_yticklabels()] == [NAMES[1]]
    assert [(label.get_text().replace("\n", ""), *label.xy) for label in where.texts] == [
        (f"{NAMES[1]}8.5 h a day", 200, 0)
    ]


def test_a_day_with_no_cell_off_has_an_empty_schedule_and_claims_no_saving(here):
    summary = day(SMALL | {"slots": 5}, [1], schemes="mrt", out="out")
    assert Path("out/schedule.csv").read_text().split() == ["cell,from_h,to_h"]
    assert "no saving is shown" in opening(summary)[1]


def test_a_short_day_has_one_warning_whose_values_end_it():
    short = SMALL | {"slots": 5, "warmup_ms": 0}
    (warning,) = day(short, [0.01, 0.6, 0.8, 1], schemes="vsinr,refined")["notices"]
    advice = {key: int(value) for key, value in re.findall(r"(\w+) = (\d+)", warning)}
    assert set(advice) == {"slots", "warmup_ms"}
    assert day(short | advice, [0.01, 0.6, 0.8, 1], schemes="vsinr,refined")["notices"] == []


def test_a_share_of_the_resources_is_set_beside_the_busy_share_and_the_advised_load_fits_it(here):
    Path("loads.csv").write_text("hour,PRB utilisation (%)\n0,20\n8,50\n")
    warning = day(SMALL | {"load_bps": 20e6}, "loads.csv", schemes="vsinr", out="out")["notices"][0]
    rows = list(csv.DictReader(Path("out/hours.csv").read_text().splitlines()))
    busy = float(rows[0]["busy_share"]) / 3 + float(rows[1]["busy_share"]) * 2 / 3
    assert f"has 40% of the resources in use over the day, and the simulated baseline is busy for {busy:.0%}" in warning
    assert "Your load and the simulated one" in Path("out/report.html").read_text()
    advised = float(re.search(r"load_bps = (\S+),", warning)[1])
    assert not [
        each for each in day(SMALL | {"load_bps": advised}, "loads.csv", schemes="vsinr")["notices"] if "busy" in each
    ]
