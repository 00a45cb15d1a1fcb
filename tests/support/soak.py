"""Three agents, a coordinator and a meter under seeded faults.

`make soak` runs it for five minutes with `refined`, and for five with a user's scheme that is also slow and hangs.
"""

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

from joulebeam.deploy.hosts.watching.health import problems
from support.faults import Clock, Forwarder, HeldScheme, send_raw, stray_bytes
from support.live import polled_status
from support.processes import JOULEBEAM, Background, alive, wait_for

SLOT_S = 0.02
_COMMON = f"--set=slot_ms={SLOT_S * 1000}", "--set=statistics_slots=25", "--set=statistics=gains"


class System:
    def __init__(self, folder, stack, random, own_scheme):
        self._stack, self._random, self.started = stack, random, []
        self._own, self._out = HeldScheme(folder), folder / "out"
        self._named, self.scheme = (self._own.name, "mine") if own_scheme else ("refined", "refined")
        self.named_after_s = []
        self.meter = self._meter("127.0.0.1:0")
        self.coordinator = self._start(JOULEBEAM, "coordinator", "--listen", "127.0.0.1:0")
        self._address = self.coordinator.address
        self._clocks = [Clock(folder / f"clock{bs}") for bs in range(3)]
        self._links = [
            [stack.enter_context(closing(Forwarder(target))) for target in (self._address, self.meter.address)]
            for _ in range(3)
        ]
        self.agents = [self._agent(bs) for bs in range(3)]

    def _start(self, *command):
        process = Background(*command, "--scheme", self._named, *_COMMON)
        self._stack.callback(process.end)
        self.started.append(psutil.Process(process.pid))
        return process

    def _meter(self, address):
        return self._start(JOULEBEAM, "meter", "--listen", address, "--out", self._out, "--resume")

    def _agent(self, bs):
        servers = "--coordinator", self._links[bs][0].address, "--meter", self._links[bs][1].address
        return self._start(*self._clocks[bs].program, "agent", "--bs", bs, *servers)

    def scored(self):
        return polled_status(self.meter.address)["scored_slots"]

    def recovers(self):
        self.meter.says("listens")
        self.coordinator.says("listens")
        before = self.scored()
        wait_for(lambda: self.scored() > before + 20, 60)
        wait_for(lambda: not problems(polled_status(self._address)), 60)

    def kill_agent(self, bs, lasts_s):
        self.agents[bs].end()
        time.sleep(lasts_s)
        self.agents[bs] = self._agent(bs)

    def kill_coordinator(self, bs, lasts_s):
        self.coordinator.end()
        time.sleep(lasts_s)
        self.coordinator = self._start(JOULEBEAM, "coordinator", "--listen", self._address)

    def kill_meter(self, bs, lasts_s):
        address = self.meter.address
        self.meter.end()
        time.sleep(lasts_s)
        self.meter = self._meter(address)

    def slow_report(self, bs, lasts_s):
        with self._own.held("report", bs):
            self.kill_agent(bs, 0)
            self.agents[bs].says("joined the coordinator")
            lost = self.coordinator.log.count("is lost")
            time.sleep(lasts_s + 1)
        assert self.coordinator.log.count("is lost") == lost

    def slow_plan(self, bs, lasts_s):
        with self._own.held("plan"):
            self.kill_coordinator(bs, 0)
            self.coordinator.says("has joined")
            time.sleep(lasts_s + 1)
        self.coordinator.says("solved in")

    def slow_beams(self, bs, lasts_s):
        with self._own.held("beams", bs):
            time.sleep(lasts_s)

    def hung_beams(self, bs, lasts_s):
        with self._own.held("beams", bs):
            self._is_named(f"bs {bs} has been stuck in `beams`")
            self.agents[bs].terminate()
            assert self.agents[bs].wait(10) == 1
        self.agents[bs] = self._agent(bs)

    def hung_plan(self, bs, lasts_s):
        with self._own.held("plan"):
            self.kill_coordinator(bs, 0)
            self.coordinator.says("has joined")
            self._is_named("the coordinator has been stuck in `plan`")
            self.coordinator.terminate()
            assert self.coordinator.wait(10) == 0
        self.kill_coordinator(bs, 0)

    def _is_named(self, problem):
        began = time.monotonic()
        wait_for(lambda: any(problem in each for each in problems(polled_status(self._address))))
        self.named_after_s.append(time.monotonic() - began)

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
                send_raw(address, stray_bytes(self._random, self.scheme))


def soak(folder, seconds, longest_fault_s=6.0, own_scheme=False):
    """Every kind of fault comes at least once. Returns what happened, and asserts that all slots are accounted for."""
    random, faults = np.random.default_rng(0), Counter()
    kinds = System.kill_agent, System.kill_coordinator, System.pause, System.cut, System.step_clock, System.strays
    if own_scheme:
        kinds += System.slow_report, System.slow_plan, System.slow_beams, System.hung_beams, System.hung_plan
        kinds += (System.kill_meter,)
    recoveries_s = []
    with ExitStack() as stack:
        system = System(folder, stack, random, own_scheme)
        system.recovers()
        began, memory = time.time(), psutil.Process(system.meter.pid).memory_info().rss
        for fault in cycle(kinds):
            if time.time() > began + seconds and len(faults) == len(kinds):
                break
            blamed = system.meter.log.count("check its clock")
            fault(system, random.integers(3), random.uniform(0.3, longest_fault_s))
            faults[fault.__name__] += 1
            mended = time.monotonic()
            system.recovers()
            recoveries_s.append(time.monotonic() - mended)
            assert fault is System.step_clock or system.meter.log.count("check its clock") <= blamed, system.meter.log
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
    scored, degraded = (summary["schemes"][system.scheme][key] for key in ("scored_slots", "degraded_slots"))
    assert (scored, scored + degraded) == (sum(not row["degraded"] for row in rows), len(slots))
    dropped = sum(summary["dropped_measurements"])
    return {
        "faults": dict(faults),
        "scored": scored,
        "degraded": degraded,
        "dropped": dropped,
        "longest recovery, s": round(max(recoveries_s), 1),
        "longest time to name a hang, s": round(max(system.named_after_s, default=0), 1),
        "meter's memory, of its first": round(memory, 3),
    }


if __name__ == "__main__":
    for own in (False, True):
        with tempfile.TemporaryDirectory() as scratch:
            print(soak(Path(scratch), float(sys.argv[1]) / 2, own_scheme=own), flush=True)
