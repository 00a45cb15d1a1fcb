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


def deliver(bench, bs, ticks):
    for tick in ticks:
        bench.meter.received(bs, m.Measurement("s", 0, 10**6 + tick, 0, *ONES, None))
        bench.meter.close_slots()


@pytest.mark.parametrize("late", [[2], [1, 2], [0, 1, 2]])
def test_a_backlog_is_late_and_no_fault_of_a_clock(late, caplog):
    bench = Bench()
    bench.run(20, [0, 0, 0])
    bench.run(80, [None if bs in late else 0 for bs in range(3)])
    for bs in late:
        deliver(bench, bs, range(21, 101))
    before = bench.meter.describe()["scored_slots"]
    assert bench.run(20, [0, 0, 0])["scored_slots"] == before + 20
    assert "clock" not in caplog.text
    assert (bench.meter.out_of_step.total(), bench.meter.clock_steps) == (0, 0)


def test_an_agent_whose_every_slot_takes_seconds_is_not_out_of_step(caplog):
    bench = Bench()
    for _ in range(5):
        bench.run(40, [0, 0, None])
        deliver(bench, 2, [bench.tick - 40])
    assert (bench.meter.dropped[2], bench.meter.out_of_step[2], "clock" in caplog.text) == (5, 0, False)


@pytest.mark.parametrize("silent_ticks", [0, 100], ids=["the numbers go back", "they only fall behind"])
def test_a_clock_that_is_behind_is_still_named(silent_ticks, caplog):
    bench = Bench()
    bench.run(20, [0, 0, 0])
    bench.run(silent_ticks, [0, 0, None])
    assert [each["bs"] for each in bench.run(20, [0, 0, -70])["left_out"]] == [2]
    assert "bs 2 is 7 s behind the other agents" in caplog.text
    assert not bench.run(2, [0, 0, 0])["left_out"]
