import numpy as np
import pytest

from joulebeam.common.schemes.choice import choose
from joulebeam.common.wire import messages as m
from joulebeam.common.wire.series import one_by_one
from joulebeam.coordinator.schemes import coordinator_side
from support.samples import job_for


def test_every_subband_is_quoted_the_ee_of_its_own_slot():
    """One user, three slots of two subbands. A watt is worth the slot's rate in nat over its power, times ζ."""
    side = coordinator_side(choose("priced", {})[0], job_for(cells=1, users_per_cell=1, subbands=2).drop(0))
    side.receive(0, m.Statistics(1, None, np.ones(1), None, None))
    side.due([0])()
    signal, radiated_w = np.array([1.0, 3, 50, 70, 900, 2000]), np.array([1.0, 2, 3, 4, 5, 6])
    for row in range(6):
        side.receive(0, m.Powers(row, row == 5, signal[[row]], np.zeros(1), radiated_w[row]))
    quoted = {quote.slot: quote.power_price for quote in one_by_one(side.due([0])().messages[0][1])}
    for row in range(6):
        slot = slice(row // 2 * 2, row // 2 * 2 + 2)
        assert quoted[row] == pytest.approx(2 * np.log1p(signal[slot]).sum() / (2 * radiated_w[slot] + 14).sum())


def test_each_station_is_quoted_the_ee_of_the_muted_network_times_its_own_inefficiency():
    keys = {"cells": 2, "users_per_cell": 1, "antennas": 64, "antenna_muting": True, "amplifier_inefficiency": [2, 5]}
    side = coordinator_side(choose("priced", {})[0], job_for(**keys).drop(0))
    for bs in range(2):
        side.receive(bs, m.Statistics(1, None, np.roll([10, 0.1], bs), None, None))
    active = sum(prices.active for _, prices in side.due([0, 1])().messages)
    for bs in range(2):
        side.receive(bs, m.Powers(0, True, np.array([9.0]), np.zeros(2), 1.0))
    quoted = [quotes.message(0).power_price for _, quotes in side.due([0, 1])().messages]
    assert active < 64
    assert quoted == pytest.approx(2 * np.log(10) / (2 + 5 + active + 20) * np.array([2, 5]))
