"""Schemes that speak only on events, and what their messages cost."""

import numpy as np
import pytest

from joulebeam import run
from joulebeam.deploy.inputs.request import Request
from joulebeam.deploy.studies.conformance import check_scheme
from support.own_schemes import write_scheme
from support.relay import frames, relayed
from support.samples import ee, quick_run

ON_EVENTS = """
rounds, slot = 1, 0
def observe(self, feedback): self.slot += 1
def offer(self, csi):
    return {"share": np.full(len(csi), 1 / (2 + self.slot), np.float32)} if self.slot % 10 == 3 + self.bs % 2 else None
def reply(self, offers): return [offers[0], *[None] * (self.cells - 1)][::-1]
def beams(self, csi): return super().beams(csi) * (self.replied["share"][0] if self.replied else 1) ** 0.5
"""


def test_only_events_are_counted_and_the_last_reply_stays(here):
    keys = {"drops": 1, "slots": 20, "cells": 2}
    figures = quick_run(keys, write_scheme(ON_EVENTS), per_slot=True)["schemes"]["mine"]
    assert (figures["backhaul_messages"], figures["backhaul_payload_bytes"]) == (6, 6 * 4)
    shares = np.sum(figures["slots"]["user_power_w"], axis=2) / 10**1.6
    np.testing.assert_allclose(shares, np.transpose([[1] * 20, [1] * 3 + [1 / 5] * 10 + [1 / 15] * 7]), rtol=1e-6)


def test_many_processes_agree_and_a_relay_sees_no_other_backhaul(here):
    scheme = write_scheme(ON_EVENTS)
    summary, relays, _ = relayed(scheme)
    alone = quick_run("paper", scheme, overrides={"drops": 2, "slots": 30})
    seen = [size for pair in relays["coordinator"].streams for each in pair for m, size in frames(each) if m[1] >= 16]
    assert (ee(summary), summary["control"]["messages"] > 360) == (ee(alone), True)
    assert sum(seen) == summary["schemes"]["mine"]["backhaul_bytes"] == alone["schemes"]["mine"]["backhaul_bytes"]


def test_none_stands_for_a_whole_block(here):
    silent = write_scheme("rounds = 2\ndef offer(self, csi): pass\ndef reply(self, offers): return offers")
    schemes = quick_run({"drops": 1, "slots": 501}, [silent, "mrt"])["schemes"]
    assert schemes["mine"]["backhaul_bytes"] == 0
    assert schemes["mine"]["ee_bit_per_joule"] == pytest.approx(schemes["mrt"]["ee_bit_per_joule"])


def test_check_passes_it_and_finds_a_reply_that_expects_every_offer(here):
    assert not [each for each in check_scheme(Request(schemes=write_scheme(ON_EVENTS))) if each.fault]
    careless = write_scheme(ON_EVENTS.replace("[offers[0],", "[{'share': offers[0]['share']},"))
    assert "NoneType" in check_scheme(Request(schemes=careless))[0].fault


TWO_LAYOUTS = """
rounds = 2
def offer(self, csi):
    assert self.round == 0 or list(self.replied) == ["a_long_name_for_round_0"]
    return {f"a_long_name_for_round_{self.round}": np.zeros((len(csi), 39 + self.round), np.uint8)}
def reply(self, offers): return offers
"""


@pytest.mark.parametrize("in_process", [True, False])
@pytest.mark.parametrize("more", ["", "def observe(self, feedback): pass"], ids=["in blocks", "slot by slot"])
def test_framing_is_at_most_14_bytes_a_message(here, more, in_process):
    summary = run(
        {"drops": 1, "slots": 200, "cells": 1}, schemes=write_scheme(TWO_LAYOUTS + more), in_process=in_process
    )
    figures = summary["schemes"]["mine"]
    assert (figures["backhaul_messages"], figures["backhaul_payload_bytes"]) == (800, 400 * 79)
    assert 8 <= (figures["backhaul_bytes"] - figures["backhaul_payload_bytes"]) / 800 <= 10


def test_three_rounds_of_eight_bit_prices_cost_less_than_full_csi_at_eight_bits(here):
    body = """
rounds = 3
def offer(self, csi): return {"signal": np.zeros((len(csi), 3), np.uint8), "leak": np.zeros((len(csi), 10), np.uint8)}
def reply(self, offers): return offers
"""
    mine, full = quick_run({"drops": 1, "wire_precision": "int8"}, [write_scheme(body), "conventional"])[
        "schemes"
    ].values()
    assert mine["backhaul_payload_bytes"] == 100 * 234
    assert mine["backhaul_bytes"] < full["backhaul_bytes"]
