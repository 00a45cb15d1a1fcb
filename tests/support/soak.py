"""Three agents, a coordinator and a meter under seeded faults. `make soak` runs it for ten minutes."""

import csv
import json
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing
from itertools import cycle
from pathlib import Path

import numpy as np
import psutil

from support.faults import Clock, Forwarder, send_raw, stray_bytes
from support.live import polled_status
from support.processes import JOULEBEAM, Background, alive, wait_for

SLOT_S = 0.02
_COMMON = (
    "--scheme",
    "refined",
    "--set",
    f"slot_ms={SLOT_S * 1000}",
    "--set",
    "statistics_slots=25",
    "--set",
    "statistics=gains",
)


class System:
    def __init__(self, folder, stack, random):
        self._stack, self._random, self.started = stack, random, []
        self.meter = self._start(JOULEBEAM, "meter", "--listen", "127.0.0.1:0", "--out", folder / "out")
        self.coordinator = self._start(JOULEBEAM, "coordinator", "--listen", "127.0.0.1:0")
        self._address = self.coordinator.address
        self._clocks = [Clock(folder / f"clock{bs}") for bs in range(3)]
        self._links = [
            [stack.enter_context(closing(Forwarder(target))) for target in (self._address, self.meter.address)]
            for _ in range(3)
        ]
        self.agents = [self._agent(bs) for bs in range(3)]

    def _start(self, *command):
        process = Background(*command, *_COMMON)
        self._stack.callback(process.end)
        self.started.append(psutil.Process(process.pid))
        return process

    def _agent(self, bs):
        servers = "--coordinator", self._links[bs][0].address, "--meter", self._links[bs][1].address
        return self._start(*self._clocks[bs].program, "agent", "--bs", bs, *servers)

    def scored(self):
        return polled_status(self.meter.address)["scored_slots"]

    def recovers(self):
        before = self.scored()
        wait_for(lambda: self.scored() > before + 20, 60)

    def kill_agent(self, bs, lasts_s):
        self.agents[bs].end()
        time.sleep(lasts_s)
        self.agents[bs] = self._agent(bs)

    def kill_coordinator(self, bs, lasts_s):
        self.coordinator.end()
        time.sleep(lasts_s)
        self.coordinator = self._start(JOULEBEAM, "coordinator", "--listen", self._address)

    def pause(self, bs, lasts_s):
        process = [self.agents[bs], self.agents[bs], self.coordinator, self.meter][self._random.integers(4)]
        process.send_signal(signal.SIGSTOP)
        time.sleep(lasts_s)
        process.send_signal(signal.SIGCONT)

    def cut(self, bs, lasts_s):
        link = self._links[bs][self._random.integers(2)]
        link.cut = True
        time.sleep(lasts_s)
        link.cut = False

    def step_clock(self, bs, lasts_s):
        self._clocks[bs].set(self._random.choice([-3600, -7, -1, 1, 7, 3600]))
        time.sleep(lasts_s)
        self._clocks[bs].set(0)

    def strays(self, bs, lasts_s):
        for _ in range(20):
            for address in (self._address, self.meter.address):
                send_raw(address, stray_bytes(self._random, "refined"))


def soak(folder, seconds, longest_fault_s=6.0):
    """Every kind of fault comes at least once. Returns what happened, and asserts that all slots are accounted for."""
    random, faults = np.random.default_rng(0), Counter()
    kinds = System.kill_agent, System.kill_coordinator, System.pause, System.cut, System.step_clock, System.strays
    with ExitStack() as stack:
        system = System(folder, stack, random)
        system.recovers()
        began, memory = time.time(), psutil.Process(system.meter.pid).memory_info().rss
        for fault in cycle(kinds):
            if time.time() > began + seconds and len(faults) == len(kinds):
                break
            fault(system, random.integers(3), random.uniform(0.3, longest_fault_s))
            faults[fault.__name__] += 1
            system.recovers()
        ended, memory = time.time(), psutil.Process(system.meter.pid).memory_info().rss / memory
        for process in (system.meter, *system.agents, system.coordinator):
            process.terminate()
            assert process.wait(10) == 0, process.log
            assert "Traceback" not in process.log
            assert "could not be handled" not in process.log
        assert not alive(system.started)

    rows, gaps = (
        list(csv.DictReader((folder / "out" / name).read_text().splitlines())) for name in ("slots.csv", "gaps.csv")
    )
    slots = sorted(
        [int(row["slot"]) for row in rows] + [s for gap in gaps for s in range(int(gap["first"]), int(gap["last"]) + 1)]
    )
    assert slots == list(range(slots[0], slots[-1] + 1))
    assert slots[0] * SLOT_S < began < ended - 1 < slots[-1] * SLOT_S
    summary = json.loads((folder / "out/summary.json").read_text())
    scored, degraded = (summary["schemes"]["refined"][key] for key in ("scored_slots", "degraded_slots"))
    assert (scored, scored + degraded) == (sum(not row["degraded"] for row in rows), len(slots))
    dropped = sum(summary["dropped_measurements"])
    return {
        "faults": dict(faults),
        "scored": scored,
        "degraded": degraded,
        "dropped": dropped,
        "meter's memory, of its first": round(memory, 3),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(soak(Path(scratch), float(sys.argv[1])))
