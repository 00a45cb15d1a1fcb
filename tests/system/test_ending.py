"""How the processes that run a user's scheme end: with its files written, in bounded time, and leaving no orphan."""

import gzip
import json
import signal
import sys
from pathlib import Path

import h5py
import pytest

from support.own_schemes import write_powered
from support.processes import alive, cli, wait_for

TWO_DROPS = ("--set", "drops=2", "--set", "slots=3")
DRIVERS = {
    "launched": ("run", *TWO_DROPS),
    "in one process": ("run", *TWO_DROPS, "--in-process"),
    "jobs": ("run", *TWO_DROPS, "--jobs", "2"),
    "sweep": ("sweep", "--over", "seed=1,2", "--set", "drops=1", "--set", "slots=3", "--jobs", "2", "--out", "out"),
}
CHILDREN = ["launched", "jobs"]
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux kills a process when its parent dies")


def scheme_with(top, in_beams="pass"):
    """It runs `top` at its import, and `in_beams` for each block."""
    helper = f"\ndef radiated_w(self):\n    {in_beams}\n    return 1"
    return write_powered("radiated_w(self)", f"import atexit, ctypes, os, threading, time\n{top}{helper}")


def lines_of(pattern, opener=open):
    lines = []
    for path in Path().glob(pattern):
        with opener(path, "rt") as file:
            lines += file.read().splitlines()
    return sorted(lines)


@pytest.mark.parametrize("driver", DRIVERS)
def test_exit_handlers_run_and_open_files_are_flushed(here, driver):
    top = """
LEFT_OPEN = open("left_open.txt", "a")
SEEN = []

@atexit.register
def save():
    with open("at_exit.txt", "a") as file:
        file.writelines(SEEN)
"""
    scheme = scheme_with(top, 'SEEN.append(f"BS {self.bs}\\n"); LEFT_OPEN.write(SEEN[-1])')
    # With an option such as `cwd`, the command starts as the installed script, and so has Python's own exit.
    cli(*DRIVERS[driver], "--schemes", scheme, cwd=here)
    expected = ["BS 0", "BS 0", "BS 1", "BS 1", "BS 2", "BS 2"]
    assert lines_of("left_open.txt") == expected
    assert lines_of("at_exit.txt") == expected


@pytest.mark.parametrize("driver", CHILDREN)
def test_compressed_and_hdf5_files_that_are_left_open_can_be_read(here, driver):
    top = """
import functools, gzip, h5py

@functools.cache
def files():
    return gzip.open(f"{os.getpid()}.gz", "wt"), h5py.File(f"{os.getpid()}.out", "w")
"""
    scheme = scheme_with(top, "text, table = files(); print(self.bs, file=text); table[str(len(table))] = self.bs")
    cli(*DRIVERS[driver], "--schemes", scheme)
    assert lines_of("*.gz", gzip.open) == ["0", "0", "1", "1", "2", "2"]
    stored = []
    for path in Path().glob("*.out"):
        with h5py.File(path) as table:
            stored += [each[()] for each in table.values()]
    assert sorted(stored) == [0, 0, 1, 1, 2, 2]


@pytest.mark.parametrize("driver", CHILDREN)
def test_the_log_of_a_scheme_that_fails_is_kept(start, here, driver):
    scheme = scheme_with('LOG = open("log.txt", "a")', 'LOG.write("last words\\n"); 1 / 0')
    launcher = start(*DRIVERS[driver], "--schemes", scheme)
    assert launcher.wait(60) == 1
    assert "ZeroDivisionError" in launcher.log
    assert set(lines_of("log.txt")) == {"last words"}


@pytest.mark.parametrize(("driver", "processes"), [("launched", 3), ("jobs", 2)])
def test_the_log_is_kept_after_ctrl_c(start, here, driver, processes):
    in_beams = 'LOG.write("at work\\n"); os.mkdir(f".begun {os.getpid()}"); time.sleep(60)'
    launcher = start(*DRIVERS[driver], "--schemes", scheme_with('LOG = open("log.txt", "a")', in_beams))
    wait_for(lambda: len(list(Path().glob(".begun *"))) == processes)
    launcher.send_signal(signal.SIGINT)
    assert launcher.wait(20) == 130
    assert lines_of("log.txt") == ["at work"] * processes


@pytest.mark.parametrize("driver", CHILDREN)
def test_a_thread_that_is_left_running_holds_up_nothing(here, driver):
    scheme = scheme_with("", "threading.Thread(target=time.sleep, args=[100]).start()")
    assert "cleanly" not in cli(*DRIVERS[driver], "--schemes", scheme, timeout=60).stderr


@pytest.mark.parametrize("driver", CHILDREN)
def test_an_exit_handler_that_hangs_is_cut_short_and_the_results_are_kept(here, driver):
    top = """
from joulebeam.common.process import ending
ending.AFTER_SUCCESS_S = 0.5

def hold_the_interpreter():
    ctypes.PyDLL(None).sleep(100)
"""
    scheme = scheme_with(top, "atexit.register(hold_the_interpreter)")
    done = cli(*DRIVERS[driver], "--schemes", scheme, "--json", timeout=60)
    assert json.loads(done.stdout)["schemes"]["mine"]["radiated_power_w"] == pytest.approx(3)
    assert "did its work but did not end cleanly" in done.stderr
    assert "in hold_the_interpreter" in done.stderr


def stuck_in_compiled_code(start, driver):
    """A run and its children, once one of those holds its interpreter, so that none of its threads can end it."""
    top = """
def hang():
    os.makedirs(".stuck", exist_ok=True)
    ctypes.PyDLL(None).sleep(90)
"""
    launcher = start(*DRIVERS[driver], "--schemes", scheme_with(top, "self.bs == 1 and hang()"))
    wait_for(Path(".stuck").exists)
    return launcher, launcher.children()


@linux_only
def test_a_stuck_agent_ends_with_the_process_that_forked_it_and_that_one_is_blamed(start, here):
    launcher, children = stuck_in_compiled_code(start, "launched")
    forking = [child for child in children if "joulebeam.agents.forking" in child.cmdline()]
    next(child for child in forking if child.ppid() == launcher.pid).kill()
    assert launcher.wait(20) == 1
    assert "error: the process that forks the agents was killed by SIGKILL" in launcher.log
    wait_for(lambda: not alive(children), 10)


@linux_only
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
@pytest.mark.parametrize("driver", CHILDREN)
def test_a_stuck_child_ends_with_its_launcher(start, here, driver, number, status):
    launcher, children = stuck_in_compiled_code(start, driver)
    launcher.send_signal(number)
    assert launcher.wait(20) == status
    wait_for(lambda: not alive(children), 10)


def test_a_service_that_is_stopped_writes_out_its_schemes_open_files(here, start):
    top = """
LEFT_OPEN = open("left_open.txt", "w")

def write_when_asked():
    while not os.path.exists(HERE / "asked"):
        time.sleep(0.01)
    LEFT_OPEN.write("later")
    (HERE / "written").touch()

threading.Thread(target=write_when_asked, daemon=True).start()
"""
    service = start("coordinator", "--scheme", scheme_with(top), "--listen", "127.0.0.1:0")
    service.says("for 3 cells")
    Path("asked").touch()
    wait_for(Path("written").exists)
    service.terminate()
    assert (service.wait(10), lines_of("left_open.txt")) == (0, ["later"])
