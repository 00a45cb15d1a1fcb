"""A run with `--jobs 2`, at one and ten times the size."""

import resource
import subprocess
import tempfile
import time
from contextlib import suppress

import psutil

from support.processes import JOULEBEAM

_LONGEST_S = 600


def _peak_mb(process):
    """Linux's record, which misses no peak between two looks."""
    with open(f"/proc/{process.pid}/status") as status:
        return int(status.read().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def _peaks_mb(command):
    """Of the command's own process, and of the largest that it has started."""
    peaks = {}
    deadline = time.monotonic() + _LONGEST_S
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as parent:
        while parent.poll() is None:
            if time.monotonic() > deadline:
                parent.kill()
            with suppress(psutil.NoSuchProcess, OSError, IndexError):  # A process may end at any moment.
                for process in (parent, *parent.children()):
                    peaks[process.pid] = _peak_mb(process)
            time.sleep(0.05)
    assert parent.returncode == 0
    return peaks.pop(parent.pid), max(peaks.values())


def _cpu_seconds(command):
    """Of the command and its workers together."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, capture_output=True, check=True, timeout=_LONGEST_S)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _run(*settings, jobs=2):
    return [JOULEBEAM, "run", *(f"--set={each}" for each in settings), "--schemes=mrt", f"--jobs={jobs}"]


def memory_over_slots():
    for saved in (False, True):
        for slots in (100_000, 1_000_000):
            with tempfile.TemporaryDirectory() as folder:
                out = [f"--out={folder}/out"] if saved else []
                parent_mb, worker_mb = _peaks_mb(_run(f"slots={slots}", "drops=2", "antennas=1") + out)
            work = f"`--jobs 2`{' with `--out`' if saved else ''}, {slots:,} slots: memory of the parent and a worker"
            yield work, f"{parent_mb:.0f} and {worker_mb:.0f} MB"


def time_over_drops():
    for drops in (200, 2000):
        settings = "cells_off=[0]", f"drops={drops}", "slots=1"
        two_s = _cpu_seconds(_run(*settings))
        one_s = _cpu_seconds(_run(*settings, jobs=1))
        yield f"`--jobs 2`, {drops:,} drops with handover: CPU", f"{two_s:.1f} s ({one_s:.1f} s in one process)"


BENCHMARKS = (memory_over_slots, time_over_drops)
