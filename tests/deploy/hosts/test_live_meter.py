"""The meter's bookkeeping, on a clock that the test holds."""

import tracemalloc

import numpy as np
import pytest

from joulebeam.common.wire import messages as m
from joulebeam.deploy.hosts.live_meter import LiveMeter
from joulebeam.deploy.testbed.scoreboard import Scoreboard
from support.samples import job_for

ONES = np.ones((1, 3)), np.ones((1, 9)), np.ones((1, 3))


class Bench:
    def __init__(self):
        self.tick = 0
        board = Scoreboard(job_for().scenario.network)
        self.meter = LiveMeter("s", 0.1, board, None, lambda *_: None, lambda: self.tick * 0.1)

    def run(self, ticks, offsets, flapping=False):
        """`offsets` are in slots, and None for an agent that says nothing."""
        for _ in range(ticks):
            self.tick += 1
            for bs, offset in enumerate(offsets):
                if offset is not None:
                    self.meter.received(
                        bs, m.Measurement("s", 0, 10**6 + self.tick + offset, flapping * self.tick % 2, *ONES, None)
                    )
            self.meter.close_slots()
        return self.meter.describe()


@pytest.mark.parametrize("step", [36000, -36000, 80, -40])
def test_when_all_clocks_step_the_meter_goes_with_them_and_counts_no_lost_hour(step):
    bench = Bench()
    bench.run(50, [0, 0, 0])
    status = bench.run(50, [step] * 3)
    assert (status["scored_slots"], status["degraded_slots"], bench.meter.clock_steps) == (99, 1, 1)


def test_slots_in_which_nobody_reports_are_counted_and_a_silent_agent_holds_none_back():
    bench = Bench()
    bench.run(10, [0, 0, 0])
    bench.run(100, [None] * 3)
    assert bench.run(50, [0, 0, None])["degraded_slots"] >= 100 + 19


def test_memory_stays_flat_while_faults_come_and_go():
    bench = Bench()
    bench.run(1100, [0, 0, 0], flapping=True)
    tracemalloc.start()
    status = bench.run(1000, [0, 0, 0], flapping=True)
    grown = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert (status["degraded_slots"], grown < 30_000) == (1050, True)


@pytest.mark.parametrize(("silent_ticks", "degraded"), [(1, 0), (20, 15)])
def test_an_ending_blames_no_agent_whose_measurement_is_under_way(silent_ticks, degraded):
    bench = Bench()
    bench.run(10, [0, 0, 0])
    bench.run(silent_ticks, [0, 0, None])
    bench.meter.close_slots(ending=True)
    assert bench.meter.describe()["degraded_slots"] == degraded


def test_an_agent_that_joins_in_a_closed_slot_is_not_called_late():
    bench = Bench()
    bench.run(10, [0, 0, None])
    bench.meter.received(2, m.Measurement("s", 0, 10**6 + bench.tick, 0, *ONES, None))
    status = bench.run(10, [0, 0, 0])
    assert (status["scored_slots"], status["dropped_measurements"]) == (10, 0)
