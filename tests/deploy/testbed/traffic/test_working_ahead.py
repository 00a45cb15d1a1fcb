"""The textbook beams are made several slots ahead. That must give what a turn in every slot gives."""

import time

import numpy as np
import pytest

from joulebeam import load
from joulebeam.agents.schemes.closed_forms import CLOSED_FORMS, ClosedForm
from support.features import FEATURES, keys_of, run_with
from support.samples import quick_run
from support.traffic import TRAFFIC

# Files last a few slots, so the users who wait often change within a block.
KEYS = TRAFFIC | {"slots": 83, "load_bps": 2e7, "file_bytes": 100_000}
MORE = {
    "warm-up and sync signals": {"warmup_ms": 9, "sync_period_ms": 10},
    "a cell off": {"cells": 3, "cells_off": [1]},
    "sounding on demand": {"sounding": "on_demand"},
}
CASES = ["", *(name for name in FEATURES if name not in ("floors", "own")), "pilots muting subbands", *MORE]


@pytest.mark.parametrize("case", CASES)
def test_every_slot_has_the_same_beams_rates_and_power_in_fewer_turns(here, monkeypatch, case):
    features, runs = [] if case in MORE else case.split(), []
    for ahead in (True, False):
        monkeypatch.setattr(ClosedForm, "memoryless", ahead)
        keys = keys_of(*features) | KEYS | MORE.get(case, {})
        runs.append(run_with(features, keys, list(CLOSED_FORMS), out=str(ahead), save_beams=True, per_slot=True))
    for name in CLOSED_FORMS:
        ours, plain = (each["schemes"][name] for each in runs)
        np.testing.assert_allclose(load("True").beams[name], load("False").beams[name], atol=1e-7)
        for key in ("user_rate_bps", "consumed_power_w"):
            np.testing.assert_allclose(ours["slots"][key], plain["slots"][key], rtol=1e-7)
        assert (ours["upt_bps"], ours["busy_share"]) == pytest.approx((plain["upt_bps"], plain["busy_share"]))
    fewer, every = (each["measurement"]["messages"] for each in runs)
    assert fewer == every if case == "sounding on demand" else fewer < 0.7 * every


def test_every_slot_that_is_made_ahead_is_billed_as_if_it_were_made_alone(monkeypatch):
    """On a clock that only a call for beams moves, by one tick however many slots the call has."""
    made = []
    beams = ClosedForm.beams
    monkeypatch.setattr(ClosedForm, "beams", lambda self, csi: made.append(len(csi.h)) or beams(self, csi))
    monkeypatch.setattr(time, "thread_time", lambda: float(len(made)))
    ahead = quick_run(KEYS, "mrt")["schemes"]["mrt"]
    assert ahead["slot_cpu_seconds"] == sum(made) > 2 * len(made)

    made.clear()
    monkeypatch.setattr(ClosedForm, "memoryless", False)
    one_by_one = quick_run(KEYS, "mrt")["schemes"]["mrt"]
    assert one_by_one["slot_cpu_seconds"] == len(made)
    # Some slots are thrown away, when a file comes or ends.
    assert one_by_one["slot_cpu_seconds"] < ahead["slot_cpu_seconds"]
