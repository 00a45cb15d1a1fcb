"""What a user's scheme is given, what it may return, and what it costs."""

import numpy as np
import pytest

from joulebeam import RunError, Scheme, draw
from joulebeam.agents.schemes.closed_forms import CLOSED_FORMS
from support.own_schemes import REBUILT, RZF, SCHEDULED, SMALL, write_scheme
from support.reference import NOISE_W
from support.samples import ee, job_for, native_channels, quick_run, simulated


def test_matched_beams_in_the_public_convention_are_mrt(here):
    reached = ee(quick_run(SMALL, [write_scheme(), "mrt"]))
    assert reached["mine"] == pytest.approx(reached["mrt"], rel=1e-12)


def test_a_scheme_sees_a_files_own_numbers_and_their_statistics(here):
    seen = {}

    class Watcher(Scheme):
        def report(self, statistics):
            seen["statistics", self.bs] = statistics

        def beams(self, csi):
            seen["csi", self.bs] = csi
            return np.zeros_like(csi[:, self.own])

    channels = native_channels(20)
    np.save("f.npy", channels)
    summary = quick_run(schemes=Watcher, channels="f.npy")
    warmup, scored = np.split(channels[:, 1].reshape(20, 4, 3), 2)
    np.testing.assert_allclose(seen["csi", 1], scored)
    np.testing.assert_allclose(seen["statistics", 1].gains, (np.abs(warmup) ** 2).mean(axis=(0, 2)))
    outer = np.einsum("sua,sub->uab", warmup, warmup.conj()) / 10
    np.testing.assert_allclose(seen["statistics", 1].covariances, outer)
    assert summary["schemes"]["watcher"]["backhaul_bytes"] == 0


def test_every_role_has_its_own_instance_with_the_networks_facts():
    made = []

    class Facts(Scheme):
        random = "mine"

        def __init__(self):
            made.append(vars(self).copy() | {"random": self.random})

        def plan(self, reports):
            return [{}] * self.cells

        def beams(self, csi):
            return 0 * csi[:, self.own]

    quick_run({"drops": 1, "slots": 1, "users_per_cell": [2, 1], "max_power_dbm": [30, 40], "seed": 5}, Facts)
    facts = {each["bs"]: each for each in made}
    assert [(facts[bs]["own"], facts[bs]["limit_w"]) for bs in (0, 1, None)] == [
        (slice(0, 2), 1),
        (slice(2, 3), 10),
        (slice(0, 3), 1),
    ]
    assert (facts[1]["noise_w"], facts[1]["random"]) == (pytest.approx(NOISE_W, rel=1e-9, abs=0), "mine")
    assert "seed" not in facts[1]["scenario"]


def test_regularised_zf_with_back_off_beats_zf_at_full_power():
    reached = ee(quick_run("paper", [RZF, "zf", "conventional"], overrides={"drops": 3, "slots": 20}))
    assert 2 * reached["zf"] < reached["rzf"] < reached["conventional"]


@pytest.mark.parametrize("keys", [{}, {"max_power_dbm": 26, "correlation": 0.7}])
def test_the_papers_scheme_rebuilt_on_public_names_has_its_ee(keys):
    schemes = quick_run("paper", [REBUILT, "statistical"], overrides=keys)["schemes"]
    assert schemes["rebuilt"]["ee_by_drop_bit_per_joule"] == pytest.approx(
        schemes["statistical"]["ee_by_drop_bit_per_joule"], rel=1e-6
    )


def test_quantised_messages_cost_a_byte_a_number_and_one_message_a_slot():
    summary = quick_run("paper", [SCHEDULED, RZF], overrides={"drops": 3, "slots": 20})
    figures = summary["schemes"]["scheduled"]
    assert (figures["backhaul_messages"], figures["backhaul_payload_bytes"]) == (60 * 3 * 2, 60 * 3 * (3 + 2))
    assert ee(summary)["scheduled"] > ee(summary)["rzf"]


def test_rounds_run_on_aged_csi_and_beams_on_fresh():
    log = []

    class Echo(Scheme):
        rounds = 2

        def offer(self, csi):
            log.append((self.bs, self.round, self.replied))
            return {"csi": csi}

        def reply(self, offers):
            return [offer | {"round": np.full(1, self.round)} for offer in offers]

        def beams(self, csi):
            log.append((self.bs, csi, self.replied))
            return 0 * csi[:, self.own]

    quick_run(SMALL | {"drops": 1, "backhaul_delay_ms": 2}, Echo)
    calls = [entry for entry in log if entry[0] == 1]
    for first, second, (_, _, last) in zip(calls[::3], calls[1::3], calls[2::3], strict=True):
        assert (first, second[1], second[2]["round"][0], last["round"][0]) == ((1, 0, None), 1, 0, 1)
    fresh, aged = (
        np.concatenate(each) for each in zip(*((csi, last["csi"]) for _, csi, last in calls[2::3]), strict=True)
    )
    np.testing.assert_allclose(fresh, simulated(job_for(), 6)[0][:, 1].conj() * NOISE_W**0.5)
    np.testing.assert_array_equal(aged[2:], fresh[:-2])


RELAYED = """
rounds = 1
def offer(self, csi): return {{"h": {offered}}}
def reply(self, offers): return [{{"h": {replied}}} for h in (offer["h"] for offer in offers)]
def beams(self, csi): return super().beams({used})
"""


@pytest.mark.parametrize(
    "ahead",
    [
        {"offered": "np.roll(csi, -1, 0)"},
        {"replied": "np.roll(h, -1, 0)"},
        {"used": "np.roll(self.replied['h'], -1, 0)"},
    ],
    ids=lambda ahead: next(iter(ahead)),
)
def test_reading_ahead_in_a_block_cannot_undo_the_delay(here, ahead):
    honest = {"offered": "csi", "replied": "h", "used": "self.replied['h']"}
    aged, peeking = (
        ee(quick_run(SMALL | {"backhaul_delay_ms": 1}, write_scheme(RELAYED.format(**parts))))["mine"]
        for parts in (honest, honest | ahead)
    )
    assert peeking == aged < 0.6 * ee(quick_run(SMALL, "mrt"))["mrt"]


SPOILT = "def beams(self, csi):\n    x = super().beams(csi)\n    if self.bs == 1: {}\n    return x"
TRADING = "rounds = 1\ndef offer(self, csi): return {}\ndef reply(self, offers): return {}"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (SPOILT.format("x[4] *= 10**0.5"), r"'mine' at bs 1 in slot 4 of drop 0 radiate 398.107 W, over .* 39.8107 W"),
        (SPOILT.format("x[3, 0, 0] = np.nan"), "'mine' at bs 1 in slot 3 of drop 0 hold NaN"),
        (SPOILT.format("x[3] *= 1e300"), "'mine' at bs 1 in slot 3 of drop 0 radiate inf"),
        (SPOILT.format("x = x.mT"), r"'mine' at bs 1 in slot 0 of drop 0 have the shape \(6, 4, 3\).* \(6, 3, 4\)"),
        (SPOILT.format("x = None"), "slot 0 .*'mine' at bs 1 .* NoneType in place of an array"),
        (SPOILT.format("x = [[1], [1, 2]]"), "slot 0 .*'mine' at bs 1 .* ragged"),
        (
            SPOILT.format("1 / 0"),
            r'(?s)at bs 1 failed in `beams`:\nTraceback [^\n]*\n  File "[^"]*mine.py.*1 / 0.*ZeroDiv',
        ),
        (SPOILT.format("raise SystemExit"), "failed in `beams`"),
        ("def __init__(self, size): pass", "failed in `__init__`"),
        ("def plan(self, reports): return reports[:2]", "at the coordinator .* 2 entries in place of a list of 3"),
        ("def plan(self, reports): return {}", "dict in place of a list"),
        ("def plan(self, reports): return [{'a': 'text'}] * 3", "str under 'a'"),
        ("def plan(self, reports): return [{'a': np.zeros(10**6)}] * 3", "over the limit of 1,048,576"),
        ("def report(self, statistics): pass\ndef plan(self, reports): pass", "`report`: NoneType in place of a dict"),
        (TRADING.format("{'a': 1}", "offers"), "`offer` on the slots 0 to 5: .* first axis for the 6 slots"),
        (TRADING.format("{}", "[{'a': np.ones(2)}] * 3"), "`reply` on the slots 0 to 5: .* first axis"),
    ],
)
def test_a_wrong_scheme_ends_the_run_and_is_named(here, body, message):
    with pytest.raises(RunError, match=message):
        quick_run(SMALL, write_scheme(body), out="out")
    assert not (here / "out").exists()


def test_a_built_in_scheme_is_checked_too(monkeypatch):
    monkeypatch.setitem(CLOSED_FORMS, "mrt", lambda csi, limit_w: csi.own_h * 1e6)
    with pytest.raises(RunError, match=r"'mrt' at bs 0 in slot 0 .* over the limit"):
        quick_run(SMALL, "mrt")


def test_beams_made_in_float32_at_the_limit_pass(here):
    reached = ee(quick_run(SMALL, [write_scheme(SPOILT.format("x = x.astype(np.complex64)")), "mrt"]))
    assert reached["mine"] == pytest.approx(reached["mrt"], rel=1e-6)


def test_what_a_scheme_draws_from_its_scenario_is_never_a_scored_channel():
    drawn = []

    class Trainer(Scheme):
        def beams(self, csi):
            drawn.extend(draw(dict(self.scenario), drop, overrides={"seed": seed}) for drop, seed in np.ndindex(2, 2))
            return 0 * csi[:, self.own]

    keys = {"cells": 1, "drops": 1, "slots": 3}
    quick_run(keys, Trainer)
    scored = [draw(keys, drop, overrides={"seed": seed}) for drop, seed in np.ndindex(2, 2)]
    assert len({channels[0, 0, 0, 0, 0] / channels[1, 0, 0, 0, 0] for channels in drawn + scored}) == 8
    assert len({round(np.log10(np.abs(channels).sum()), 6) for channels in drawn + scored}) == 8


def test_a_schemes_generator_keeps_its_stream_and_does_not_show_the_seed():
    seen = []

    class Curious(Scheme):
        def beams(self, csi):
            seen.append(
                (self.random.random(), repr(self.random.bit_generator.seed_seq), self.random.spawn(1)[0].random())
            )
            return 0 * csi[:, self.own]

    for seed in (987654321, 987654321, 5):
        quick_run({"cells": 1, "drops": 1, "slots": 1, "seed": seed}, Curious)
    assert seen[0][0] == np.random.default_rng((987654321, 2, 0, 1)).random()
    assert "987654321" not in seen[0][1]
    assert (seen[0] == seen[1], seen[0][2] != seen[2][2]) == (True, True)
