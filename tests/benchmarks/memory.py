"""Memory over long runs and on large files."""

import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import h5py
import numpy as np
import psutil

from benchmarks.timing import figure
from joulebeam.agents import Agent
from support.processes import JOULEBEAM, Background
from support.samples import job_for, native_channels, simulated

_MEASURED_RUN = """
import sys
from joulebeam.common import Channels
from joulebeam.common.process.child import peak_memory_bytes
from joulebeam.deploy import run
channels = Channels(sys.argv[1], axes=sys.argv[2])
peaks = run({"statistics": "gains"}, schemes=["statistical"], channels=channels)["peak_memory_bytes"]
print(max(peak_memory_bytes(), *peaks.values()))
"""


def drifting():
    job, random = job_for(), np.random.default_rng(0)
    channels = simulated(job, 500)[0].conj() * job.scenario.noise_w**0.5
    phases, marks = random.uniform(0, 2 * np.pi, (3, 9, 1)), []
    with ExitStack() as stack:
        server = Background(JOULEBEAM, "coordinator", "--listen", "127.0.0.1:0")
        stack.callback(server.end)
        agents = [stack.enter_context(Agent(server.address, bs)) for bs in range(3)]
        for slot in range(100_001):
            shadowing = 10 ** (6 / 20 * np.sin(phases + slot / 1000))
            for agent, csi in zip(agents, channels[slot % 500] * shadowing, strict=True):
                agent.beams(csi)
            if slot % 100 == 0:
                time.sleep(0.002)
            if slot in (20_000, 100_000):
                marks.append([psutil.Process(pid).memory_info().rss / 1e6 for pid in (None, server.pid)])
        epochs = agents[0].status.epoch
    for role, (early, late) in zip(("three agents", "the coordinator"), np.transpose(marks), strict=True):
        work = f"Drifting statistics: memory of {role} at slot 100,000 over slot 20,000"
        yield figure(work, late / early, detail=f"{late:.0f} MB, {epochs} epochs")


def large_files():
    block = native_channels(1000, 3, 8, 32)
    slots = 1000 * (2 * 10**9 // block.nbytes + 1)
    for name, slot_last in (("h.npy", False), ("h.npy", True), ("h.h5", False)):
        axes = "bs,cell,user,antenna,slot" if slot_last else "slot,bs,cell,user,antenna"
        shape = (*block.shape[1:], slots) if slot_last else (slots, *block.shape[1:])
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, name)
            with ExitStack() as stack:
                if name == "h.npy":
                    array = np.lib.format.open_memmap(path, "w+", complex, shape)
                else:
                    array = stack.enter_context(h5py.File(path, "w")).create_dataset("H", shape, complex)
                for first in range(0, slots, 1000):
                    (np.moveaxis(array, -1, 0) if slot_last else array)[first : first + 1000] = block
                del array
            start = time.perf_counter()
            peak = int(subprocess.check_output([sys.executable, "-c", _MEASURED_RUN, path, axes]))
            work = f"A {path.stat().st_size / 1e9:.1f} GB `{path.suffix}` file, `{axes}`: the largest process"
            yield figure(work, peak / 1e6, " MB", f"{time.perf_counter() - start:.0f} s")


BENCHMARKS = (drifting, large_files)
