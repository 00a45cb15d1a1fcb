import csv
import os
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from joulebeam import sweep
from support.own_schemes import SMALL, SMALL_FLAGS, powers, write_files, write_powered, write_scheme
from support.processes import alive, cli, wait_for
from support.samples import ROOT, quick_run

GRID = (
    "sweep",
    "paper",
    "--set",
    "drops=3",
    "--schemes",
    "statistical,conventional",
    "--over",
    "max_power_dbm=26,30,36,40,46",
    "--over",
    "weights=[1,2,3],1",
)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    cli(*GRID, "--out", out, "--jobs", 1)
    return out


def finished(folder):
    return len(list(Path(folder).glob("points/*.json")))


def test_the_table_holds_the_runs_with_their_intervals(unbroken):
    rows = list(csv.DictReader((unbroken / "results.csv").read_text().splitlines()))
    assert (len(rows), rows[0]["weights"], rows[0]["scheme"]) == (20, "[1, 2, 3]", "statistical")
    drops = quick_run("paper", ["statistical"], overrides={"drops": 3, "max_power_dbm": 26})["schemes"]["statistical"][
        "ee_by_drop_bit_per_joule"
    ]
    expected = np.mean(drops), *np.maximum(stats.t.interval(0.95, 2, np.mean(drops), stats.sem(drops)), 0)
    assert [float(rows[0][key]) for key in ("ee_bit_per_joule", "ee_ci95_low", "ee_ci95_high")] == pytest.approx(
        expected
    )
    assert 0.95 < float(rows[0]["share_of_conventional"]) < float(rows[1]["share_of_conventional"]) == 1
    assert (unbroken / "ee_vs_max_power_dbm.png").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_sweep_resumes_to_the_same_numbers(start, here, unbroken, number):
    sweep = start(*GRID, "--out", "s", "--jobs", 2)
    wait_for(lambda: finished("s"))
    workers = sweep.children()
    (os.killpg if number == signal.SIGINT else os.kill)(sweep.pid, number)
    assert sweep.wait(20) == (130 if number == signal.SIGINT else -9)
    wait_for(lambda: not alive(workers), 10)
    assert "Traceback" not in sweep.log
    kept = {path: path.stat().st_mtime_ns for path in Path("s").glob("points/*.json")}
    assert len(kept) < 10
    cli(*GRID, "--out", "s")
    assert Path("s/results.csv").read_text() == (unbroken / "results.csv").read_text()
    assert kept == {path: path.stat().st_mtime_ns for path in kept}


def test_other_settings_or_other_input_are_not_mixed_in(here, unbroken):
    assert "differs in seed" in cli(*GRID, "--set", "seed=1", "--out", unbroken, status=2).stderr
    table = (ROOT / "docs/examples/gains.csv").read_text()
    command = "sweep", "--gains", "g.csv", "--predict", "--over", "antennas=4", "--out", "s"
    Path("g.csv").write_text(table)
    cli(*command)
    Path("g.csv").write_text(table.replace("-112", "-113"))
    assert "the input files" in cli(*command, status=2).stderr


def cluster(start):
    """The address of a Dask scheduler, and its two workers."""
    pytest.importorskip("distributed", reason="the cluster extra is not installed")
    dask, local = (
        (Path(sys.executable).with_name("dask"),),
        ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    )
    address = start("scheduler", "--port", 0, *local, program=dask).says(r"Scheduler at:\s+(\S+)")[1]
    workers = [start("worker", address, "--nthreads", 1, "--no-nanny", *local, program=dask) for _ in range(2)]
    for worker in workers:
        worker.says("Registered to")
    return address, workers


def test_a_users_option_is_swept_on_local_cores_and_on_a_cluster(start, here):
    named = write_scheme("share = 1\ndef beams(self, csi): return super().beams(csi) * self.share**0.5")
    command = "sweep", *SMALL_FLAGS, "--schemes", named, "--over", "mine.share=0.1,0.5"
    cli(*command, "--out", "local", "--jobs", 2)
    cli(*command, "--out", "far", "--scheduler", address := cluster(start)[0])
    table = Path("local/results.csv").read_text()
    radiated = [float(row["radiated_power_w"]) for row in csv.DictReader(table.splitlines())]
    assert radiated == pytest.approx([0.3 * 10**1.6, 1.5 * 10**1.6])
    assert Path("far/results.csv").read_text() == table
    assert Path("far/ee_vs_mine.share.png").exists()
    Path("mine.py").write_text(Path("mine.py").read_text() + "# changed")
    assert "your scheme's code" in cli(*command, "--out", "local", status=2).stderr

    # The workers live on, and must follow each edit.
    top = "import functools, utils\nweight = functools.cache(lambda: int((HERE / 'weights.txt').read_text()))"
    write_powered("utils.POWER_W * weight()", top, "learned.py")
    for helper, weight in ((1, 1), (2, 1), (2, 3)):
        write_files({"utils.py": f"POWER_W = {helper}", "weights.txt": str(weight)})
        done = sweep(SMALL, {"seed": [1, 2, 3, 4]}, schemes="learned:Mine", scheduler=address)
        assert [powers(each) for each in done.summaries] == [{"mine": helper * weight}] * 4


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_numbers(start, here, unbroken):
    address, workers = cluster(start)
    sweep = start(*GRID, "--out", "s", "--scheduler", address)
    wait_for(lambda: finished("s") >= 2, 90)
    workers[0].kill()
    assert finished("s") < 9
    assert sweep.wait(120) == 0, sweep.log
    assert Path("s/results.csv").read_text() == (unbroken / "results.csv").read_text()


def test_a_sweep_of_another_release_says_what_can_be_done(here):
    shutil.copytree(ROOT / "tests/deploy/released/1.1.0/sweep", "old")
    said = cli("sweep", "--over", "antennas=2", "--out", "old", status=2).stderr
    assert "of release 1.1.0" in said and "finish it with that release" in said
