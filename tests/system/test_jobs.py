"""A run whose drops are spread over processes."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from joulebeam import InputError, RunError, Scheme, run
from joulebeam.common.run.job import Job
from joulebeam.deploy.cli import terminal
from support.own_schemes import SMALL, write_scheme
from support.processes import alive, wait_for, workers_of

TRAFFIC = {"traffic_model": "ftp3", "file_bytes": 20_000, "load_bps": 4e6, "slots": 60, "warmup_ms": 10}


def untimed(summary):
    schemes = {
        name: {key: value for key, value in figures.items() if "cpu" not in key}
        for name, figures in summary["schemes"].items()
    }
    return summary | {"schemes": schemes}


@pytest.mark.parametrize("keys", [{"min_rate_bps": 1e5}, TRAFFIC | {"antenna_muting": True}], ids=["full", "traffic"])
def test_results_bytes_and_files_equal_those_of_one_process(here, keys):
    given = {"overrides": keys | {"drops": 3}, "schemes": ["statistical", "conventional", write_scheme()]}
    one, two = (run(SMALL, **given, jobs=jobs, out=f"out{jobs}", save_beams=True) for jobs in (1, 2))
    assert untimed(one) == untimed(two)
    assert two["schemes"]["conventional"]["slot_cpu_seconds"] > 0
    assert Path("out1/slots.csv").read_text() == Path("out2/slots.csv").read_text()


FIRST_DROP_IS_LAST = """
def beams(self, csi):
    import os, time
    try:
        os.mkdir(".begun")
        time.sleep(1)
    except FileExistsError:
        pass
    return super().beams(csi)
"""
SEVERAL_BLOCKS = {
    "plain": {"slots": 1100},
    "handover": {"slots": 1100, "cells_off": [0]},
    "joint": {"slots": 600, "servers": 2},
    "traffic": TRAFFIC | {"slots": 120, "cells_off": [1]},
}


@pytest.mark.parametrize("keys", SEVERAL_BLOCKS.values(), ids=SEVERAL_BLOCKS)
def test_drops_that_finish_out_of_turn_are_recorded_as_in_one_process(here, keys):
    """One worker is held up, so the other runs as far ahead as it may, and its blocks have to wait on the disk."""
    given = {"overrides": keys | {"drops": 10}, "schemes": ["mrt", write_scheme(FIRST_DROP_IS_LAST, "own/mine.py")]}
    two = run(SMALL, **given, jobs=2, out="out2", save_beams=True)
    one = run(SMALL, **given, jobs=1, out="out1", save_beams=True)
    assert untimed(one) == untimed(two)
    assert Path("out1/slots.csv").read_bytes() == Path("out2/slots.csv").read_bytes()
    with np.load("out1/beams.npz") as expected, np.load("out2/beams.npz") as found:
        np.testing.assert_equal(dict(found), dict(expected))
    # With no record of each slot, the workers send only their sums.
    assert untimed(run(SMALL, **given, jobs=2))["schemes"] == untimed(one)["schemes"]


def test_the_arrays_of_each_slot_equal_those_of_one_process():
    keys = {"drops": 3, "slots": 600}
    one, two = (run(keys, schemes="zf,statistical", per_slot=True, jobs=jobs) for jobs in (1, 2))
    np.testing.assert_equal(untimed(two), untimed(one))


def test_a_worker_is_sent_the_job_once(monkeypatch):
    pickled = []

    def counted(job):
        pickled.append(job)
        return vars(job)

    monkeypatch.setattr(Job, "__getstate__", counted, raising=False)
    run({"drops": 20, "slots": 1, "cells_off": [0]}, schemes="mrt", jobs=2)
    assert len(pickled) == 2


_PEAK_MEMORY = """
import json, resource, sys
import joulebeam
from joulebeam.common.process.child import peak_memory_bytes
keys = {"drops": 2, "slots": int(sys.argv[1]), "antennas": 1, "users_per_cell": 20}
joulebeam.run(keys, schemes="mrt", jobs=2, out=sys.argv[2] or None)
print(json.dumps([peak_memory_bytes(), 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="ru_maxrss has another unit elsewhere")
@pytest.mark.parametrize("saved", [False, True])
def test_memory_does_not_grow_with_the_slots(here, saved):
    """The blocks of a drop of 50,000 slots are 50 MB."""

    def peak_bytes(slots):
        command = sys.executable, "-c", _PEAK_MEMORY, str(slots), f"out{slots}" if saved else ""
        return np.array(json.loads(subprocess.check_output(command, timeout=120)))

    growth_of_parent_and_worker = peak_bytes(50_000) - peak_bytes(5_000)
    assert growth_of_parent_and_worker.max() < 10e6


@pytest.mark.deadline
@pytest.mark.parametrize("which", [0, 1], ids=["earlier", "later"])
@pytest.mark.parametrize(
    "command",
    [("run", "--set", "drops=2"), ("sweep", "--over", "seed=1,2", "--out", "out")],
    ids=["run", "sweep"],
)
def test_the_death_of_either_worker_is_an_error_within_5_s(start, here, command, which):
    process = start(*command, "--set", "slots=1e7", "--schemes", "conventional", "--jobs", "2")
    wait_for(lambda: len(workers_of(process)) == 2)
    workers = workers_of(process)
    wait_for(lambda: all(worker.cpu_times().user > 1 for worker in workers))
    workers[which].kill()
    assert process.wait(5) == 1
    assert "a worker process was killed, perhaps for lack of memory" in process.log
    assert not alive(workers)


def test_a_workers_death_is_noticed_though_its_scheme_has_forked_a_helper(here):
    scheme = write_scheme("""
        def beams(self, csi):
            import os, time
            if os.fork():
                os._exit(7)
            deadline = time.monotonic() + 60
            while not os.path.exists(".noticed") and time.monotonic() < deadline:
                time.sleep(0.05)
            open(".helper ended", "w").close()
            os._exit(0)
    """)
    try:
        with pytest.raises(RunError, match="a worker process ended with exit status 7"):
            run(SMALL, schemes=scheme, jobs=2)
        assert not os.path.exists(".helper ended")
    finally:
        Path(".noticed").touch()


def test_what_workers_cannot_run_is_refused():
    class Local(Scheme):
        def beams(self, csi):
            return 0 * csi[:, self.own]

    with pytest.raises(InputError, match="pass jobs=1"):
        run(SMALL, schemes=Local, jobs=2)
    with pytest.raises(InputError, match="jobs must be at least 1"):
        run(SMALL, jobs=0)


def test_a_script_with_no_main_guard_is_told_so(here):
    Path("bare.py").write_text("import joulebeam\njoulebeam.run(schemes='mrt', jobs=2)\n")
    done = subprocess.run([sys.executable, "bare.py"], capture_output=True, text=True, timeout=60)
    assert "the script has no main guard" in done.stderr


def test_ctrl_c_leaves_no_process_and_no_file(start, here):
    process = start("run", "bursty", "--set", "slots=100000", "--jobs", "2", "--out", "out")
    wait_for(lambda: len(process.children()) >= 2)
    workers = process.children()
    process.send_signal(signal.SIGINT)
    assert process.wait(20) == 130
    wait_for(lambda: not alive(workers))
    assert not list(Path().glob("*out*/*"))


def test_a_long_run_names_the_faster_way_once(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(terminal.time, "monotonic", lambda: now[0])
    for slots_a_second, times_said in ((10, 0), (1, 0), (0.2, 1)):
        with terminal.progress_bar("slots", "--jobs 2 is faster") as progress:
            for done in range(1, 101):
                now[0] += 1 / slots_a_second
                progress(done, 100)
        assert capsys.readouterr().err.count("--jobs 2 is faster") == times_said
