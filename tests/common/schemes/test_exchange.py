"""The states of the exchange, at a base station and at the coordinator. Messages go from hand to hand, on no socket."""

import numpy as np
import pytest

from joulebeam.agents.slots import Turn
from joulebeam.agents.station import Station
from joulebeam.common.algebra.csi import LocalCsi
from joulebeam.common.model.bursts import REFRESH_MS
from joulebeam.common.model.statistics import Statistics
from joulebeam.common.schemes.choice import choose
from joulebeam.common.schemes.exchange import TRANSITIONS, Event, Holding, after
from joulebeam.common.wire import messages as m
from joulebeam.coordinator.schemes import coordinator_side
from support.samples import job_for

NOTHING, FULL_BUFFER, UPDATE, STALE, OVERDUE = Holding
BOTH = pytest.mark.parametrize("scheme", ["statistical", "refined"])
IDLE = [0, 0, 0, 0]
ONE_IN_EACH_CELL = [1, 0, 1, 0]
EVERYONE = [1, 1, 1, 1]


class TwoCells:
    """Two users in each. BS 0 is the one that the tests watch."""

    def __init__(self, scheme, **keys):
        keys = {"cells": 2, "users_per_cell": 2, "antennas": 4, "traffic_model": "ftp3", "slot_ms": 1} | keys
        choice = choose(scheme, {})[0]
        drop = job_for(**keys).drop(0)
        self.coordinator = coordinator_side(choice, drop)
        self.stations = [Station(choice, drop, bs) for bs in range(2)]
        self.side = self.stations[0].side
        self.slot = 0
        for bs, station in enumerate(self.stations):
            gains = np.roll([100.0, 100, 30, 30], 2 * bs)
            self._send_up(bs, station.report(Statistics(gains, np.ones(4))))
        self._send_down(self.coordinator.due([0, 1]))

    def _send_up(self, bs, messages):
        for message in messages:
            self.coordinator.receive(bs, message)

    def _send_down(self, work):
        messages = work().messages
        for bs, message in messages:
            self.stations[bs].side.receive(message)
        return [message for bs, message in messages if bs == 0]

    def step(self, has_data, *, answered=True):
        """One slot, in the order of a run. Returns what BS 0 is sent in it."""
        self.slot += 1
        for bs, station in enumerate(self.stations):
            queued_bits = 1e6 * np.array(has_data[2 * bs : 2 * bs + 2])
            self._send_up(bs, station.begin(Turn(range(self.slot, self.slot + 1), queued_bits)))
        sent = []
        if answered and self.coordinator.needs_update(0):
            sent = self._send_down(self.coordinator.on_events(self.slot))
        self.parameters = self.side.parameters() if self.side.slots.busy else None
        return sent

    def beams(self):
        h = np.random.default_rng(0).normal(size=(1, 4, 8)).view(complex) * np.sqrt([[50], [50], [15], [15]])
        return self.stations[0].transmit(LocalCsi(h, slice(0, 2))).beams


@pytest.mark.parametrize("holding", Holding)
def test_three_events_lead_to_the_same_state_from_anywhere(holding):
    assert after(holding, Event.IDLE) is STALE
    assert after(holding, Event.UPDATE) is UPDATE
    # A BS that has had no answer yet has no full-buffer parameters to go back to.
    assert after(holding, Event.ALL_WAITING) is (NOTHING if holding is NOTHING else FULL_BUFFER)


@pytest.mark.parametrize("holding", Holding)
def test_the_other_two_events_each_move_one_state_alone(holding):
    assert after(holding, Event.PARAMETERS) is (FULL_BUFFER if holding is NOTHING else holding)
    assert after(holding, Event.TIMEOUT) is (OVERDUE if holding is STALE else holding)


def test_every_state_can_be_reached_and_left():
    assert {NOTHING} | {to for row in TRANSITIONS.values() for to in row.values()} == set(Holding)
    assert all(set(TRANSITIONS[holding].values()) - {holding} for holding in Holding)


@BOTH
def test_with_full_buffers_the_answer_to_the_report_is_all_that_is_needed(scheme):
    cells = TwoCells(scheme, traffic_model="full_buffer")
    assert cells.side.holding is FULL_BUFFER
    assert (cells.side.parameters().beta[2:] > 0).all()


@BOTH
@pytest.mark.parametrize(("delay_ms", "stale_slots"), [(0, 1), (1, 1), (3, 3)])
def test_a_bs_that_has_woken_is_stale_until_its_update_has_crossed_the_backhaul(scheme, delay_ms, stale_slots):
    cells = TwoCells(scheme, backhaul_delay_ms=delay_ms)
    for _ in range(stale_slots):
        cells.step(ONE_IN_EACH_CELL)
        assert cells.side.holding is STALE
        assert cells.parameters is None
    cells.step(ONE_IN_EACH_CELL)
    assert cells.side.holding is UPDATE
    assert (cells.parameters.beta[2:] > 0).tolist() == [True, False]


@BOTH
def test_in_the_slot_after_it_wakes_a_bs_ignores_the_prices_from_before_it_was_idle(scheme):
    never_busy, was_busy = TwoCells(scheme), TwoCells(scheme)
    for has_data in (ONE_IN_EACH_CELL, ONE_IN_EACH_CELL, IDLE):
        never_busy.step(IDLE)
        was_busy.step(has_data)
    never_busy.step(ONE_IN_EACH_CELL)
    was_busy.step(ONE_IN_EACH_CELL)
    stale_beams = was_busy.beams()
    np.testing.assert_array_equal(stale_beams, never_busy.beams())

    was_busy.step(ONE_IN_EACH_CELL)
    assert np.linalg.norm(was_busy.beams() - stale_beams) > 0.05 * np.linalg.norm(stale_beams)


@BOTH
def test_a_bs_that_has_been_idle_is_sent_a_whole_update_again_and_a_busy_one_is_not(scheme):
    cells = TwoCells(scheme)
    [first] = cells.step(ONE_IN_EACH_CELL)
    cells.coordinator.activity.changed = True
    assert cells.step(ONE_IN_EACH_CELL) == []
    cells.step(IDLE)
    [again] = cells.step(ONE_IN_EACH_CELL)
    assert again.users.tolist() == first.users.tolist()
    assert again.beta == pytest.approx(first.beta, rel=0.05)


@BOTH
def test_when_every_user_has_data_the_bs_goes_back_to_the_full_buffer_parameters(scheme):
    cells = TwoCells(scheme)
    parameters, as_planned = cells.step(EVERYONE)
    assert isinstance(parameters, cells.side.answer_kind)
    assert isinstance(as_planned, m.AsPlanned)
    cells.step(EVERYONE)
    assert cells.side.holding is FULL_BUFFER

    cells.step(ONE_IN_EACH_CELL)
    cells.step(ONE_IN_EACH_CELL)
    assert cells.side.holding is UPDATE
    # The BS still has those parameters, so they are not sent twice.
    assert [type(message) for message in cells.step(EVERYONE)] == [m.AsPlanned]


@BOTH
def test_a_bs_that_gets_no_answer_goes_back_to_its_last_update_after_a_while(scheme):
    cells = TwoCells(scheme)
    cells.step(ONE_IN_EACH_CELL)
    cells.step(ONE_IN_EACH_CELL)
    last_update = cells.parameters
    cells.step(IDLE)
    states = []
    for _ in range(int(REFRESH_MS) + 3):
        cells.step(ONE_IN_EACH_CELL, answered=False)
        states.append(cells.side.holding)
    assert states == [STALE] * (int(REFRESH_MS) + 2) + [OVERDUE]
    assert cells.parameters is last_update


@BOTH
def test_under_any_traffic_a_bs_comes_to_hold_what_the_coordinator_believes_that_it_holds(scheme):
    cells, random, seen = TwoCells(scheme), np.random.default_rng(0), set()
    for _ in range(100):
        has_data = random.random(4) < 0.6
        cells.step(has_data)
        cells.step(has_data)
        assert cells.side.holding is cells.coordinator._holding[0]
        seen.add(cells.side.holding)
    assert seen == {STALE, UPDATE, FULL_BUFFER}
