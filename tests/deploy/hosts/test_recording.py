"""A recording that is resumed, and one whose size is bounded."""

import csv
import json
import os
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

from joulebeam import load
from joulebeam.common.model.scenario import Scenario
from joulebeam.common.wire import messages as m
from joulebeam.common.wire.address import Address
from joulebeam.common.wire.byte_counts import ByteCounts
from joulebeam.common.wire.link import Link, hello
from support.processes import cli, wait_for
from support.releases import FIRST, SECOND, unpacked

METER = ("meter", "--set=cells=1", "--scheme=statistical", "--listen=127.0.0.1:0")
FIRST_SLOT = 10**6


def figures(folder="out"):
    return json.loads(Path(folder, "summary.json").read_text())["schemes"]["statistical"]


@contextmanager
def feeding(meter, folder="out"):
    """Gives a function that sends these slots, of which every seventh is degraded, and waits until they are saved."""
    with closing(Link(Address.parse(meter.address), "meter", None, ByteCounts())) as link:
        link.send(hello(Scenario(cells=1), 0, "statistical"))
        assert isinstance(link.receive(10), m.Welcome)

        def feed(slots):
            for slot in slots:
                powers = np.random.default_rng(slot).uniform(0.1, 3, (3, 1, 3))
                link.send(m.Measurement("statistical", 0, FIRST_SLOT + slot, int(slot % 7 == 0), *powers, None))
            wait_for(Path(folder, "summary.json").exists)  # release 1.0.0 saves only at its end
            wait_for(lambda: (saved := figures(folder))["scored_slots"] + saved["degraded_slots"] == slots[-1] + 1)

        yield feed


def record(start, folder, *batches, flags=(), **options):
    meter = start(*METER, "--out", folder, *flags, **options)
    with feeding(meter, folder) as feed:
        for slots in batches:
            feed(slots)
    meter.kill()
    meter.wait()


def assert_same_totals(first, second):
    for key in ("scored_slots", "degraded_slots", "active_antennas", "peak_bs_power_w"):
        assert first[key] == second[key]
    for key in ("ee_std_by_drop_bit_per_joule", "user_rate_bps", "user_power_w", "consumed_power_w"):
        np.testing.assert_allclose(first[key], second[key], rtol=1e-11)
    for key in ("ee_bit_per_joule", "degraded_ee_bit_per_joule"):
        assert first[key] == pytest.approx(second[key], rel=1e-13)


def test_a_killed_meter_goes_on_with_every_slot_once_and_its_downtime_as_a_gap(start, here):
    record(start, "whole", [*range(100), *range(150, 300)])
    record(start, "out", range(100), flags=["--resume"])
    with open("out/slots.csv", "a") as rows:  # as if it was killed before the summary that would count them
        rows.write(f"statistical,0,{FIRST_SLOT + 100},1,1,1,1,\r\nstatistical,0,10")
    record(start, "out", range(150, 300), flags=["--resume"])
    assert_same_totals(figures(), figures("whole"))
    for name in ("slots.csv", "gaps.csv"):
        assert Path("out", name).read_text() == Path("whole", name).read_text()
    down = {"first": FIRST_SLOT + 100, "last": FIRST_SLOT + 149, "reason": "the meter was down"}
    assert down in figures()["degraded"]


@pytest.mark.parametrize("release", [FIRST, SECOND], ids=["1.0.0", "1.1.0"])
def test_a_recording_of_an_earlier_release_goes_on(start, here, release):
    if not unpacked(release, here / "joulebeam"):
        pytest.skip("this copy has no history")
    main = sys.executable, "-c", "from joulebeam.deploy.cli.main import main; main()"
    old = start(*METER, "--out=out", "--slots=50", program=main, env=os.environ | {"PYTHONPATH": str(here)})
    with feeding(old) as feed:
        feed(range(50))
    assert old.wait(10) == 0
    assert "recording" not in load("out").summaries[0]
    record(start, "out", range(60, 100), flags=["--resume"])
    rows = load("out").slots
    assert figures()["ee_bit_per_joule"] == pytest.approx(rows["ee_bit_per_joule"][rows["degraded"] == ""].mean())
    assert len(rows["slot"]) == 90


def test_a_bounded_recording_keeps_the_latest_rows_and_exact_totals(start, here):
    record(start, "whole", range(400))
    record(start, "out", range(100), range(100, 200), flags=["--keep-mb=0.028"])
    record(start, "out", range(200, 300), range(300, 400), flags=["--keep-mb=0.028", "--resume"])
    assert sum(path.stat().st_size for path in Path("out").glob("*.csv")) <= 28_000
    assert_same_totals(figures(), figures("whole"))
    kept = load("out").slots["slot"] - FIRST_SLOT
    assert 0 < kept[0] <= 300
    assert kept.tolist() == list(range(kept[0], 400))
    assert next(csv.reader(Path("out/slots.csv").read_text().splitlines()))[0] == "scheme"
    cli("report", "out")


def test_what_cannot_be_resumed_is_refused_and_left_as_it_is(start, here):
    meter = start(*METER, "--out=out")
    with feeding(meter) as feed:
        feed(range(10))
    assert "another meter is recording" in cli(*METER, "--out=out", "--resume", status=2).stderr
    meter.terminate()
    assert meter.wait(10) == 0
    cli("run", "--in-process", "--schemes=zf", "--set=drops=1", "--set=slots=2", "--out=run")
    before = {path: path.read_bytes() for path in here.glob("*/*")}
    for flags, words in (
        (["--out=out", "--scheme=mrt"], "a recording of 'statistical', not 'mrt'"),
        (["--out=out", "--set=antennas=8"], "antennas = 4, not 8"),
        (["--out=out", "--overwrite"], "only one"),
        (["--out=out", "--keep-mb=0"], "above 0"),
        (["--out=run"], "holds a run"),
    ):
        assert words in cli(*METER, "--resume", *flags, status=2).stderr
    assert {path: path.read_bytes() for path in here.glob("*/*")} == before
    Path("out/summary.json").unlink()
    assert "no summary.json" in cli(*METER, "--out=out", "--resume", status=2).stderr
    assert Path("out/slots.csv").read_bytes() == before[here / "out/slots.csv"]
