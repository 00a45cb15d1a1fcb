"""What must hold for any case that is not refused by name."""

import math
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from joulebeam import InputError, day, load, run, score, sweep
from joulebeam.deploy.inputs.prepare import prepare
from joulebeam.deploy.inputs.request import Request
from support.all_keys.scorer import Scorer

OF_THE_MACHINE = re.compile("cpu_seconds|busy_cores|coordination_power_w|net_ee")
COMPARISONS = re.compile("_change|power_saving")
"""These may be negative, and depend on the company."""


def check(case, *, with_processes):
    """Returns whether the case has run. Starting processes takes ten times as long as all the rest."""
    try:
        job = prepare(Request(case.keys, None, case.schemes, **case.inputs)).job
    except InputError as refusal:
        assert_names_its_cause(case, refusal)
        return False
    summary = run_of(case, in_process=True, out="out", overwrite=True, save_beams=True, per_slot=True)
    assert_no_figure_is_negative_or_infinite(summary["schemes"], "schemes")
    results = load("out")
    assert all(name in repr(results) for name in job.names)
    for drop in range(job.scenario.drops):
        scorer = Scorer(job, summary["scenario"], drop)
        for name, figures in summary["schemes"].items():
            assert_beams_earn_the_figures(scorer, results.beams[name], figures, by_policy=name == "whimsical")
            if not case.bursty:
                assert_score_agrees(case, scorer, results.beams[name], figures)
    assert_the_last_scheme_gives_the_same_alone_in_a_sweep(case, summary)
    if case.keys.get("traffic_model") == "ftp3" and case.source != "channels":
        assert_a_constant_day_agrees(case, summary)
    if "statistical" in job.names and not (case.bursty or case.joint):
        assert_the_prediction_agrees(case, summary)
    for driver in ({}, {"jobs": 2}) if with_processes else ():
        assert_same_figures(run_of(case, **driver), summary)
    return True


def run_of(case, **options):
    return run(case.keys, schemes=case.schemes, **case.inputs, **options)


def assert_names_its_cause(case, refusal):
    causes = [*case.keys, *(value for value in case.keys.values() if str(value).endswith(".csv")), "traffic_model"]
    assert any(re.search(rf"\b{cause}\b", str(refusal)) for cause in causes), refusal


def assert_no_figure_is_negative_or_infinite(value, name):
    if isinstance(value, dict):
        for key, each in value.items():
            assert_no_figure_is_negative_or_infinite(each, key)
    elif isinstance(value, list):
        for each in value:
            assert_no_figure_is_negative_or_infinite(each, name)
    elif isinstance(value, int | float):
        assert math.isfinite(value) and (value >= 0 or COMPARISONS.search(name)), (name, value)


def slots_of(scorer, figures):
    in_drop = np.array(figures["slots"]["drop"]) == scorer.drop
    return {field: np.array(values)[in_drop] for field, values in figures["slots"].items()}


def assert_beams_earn_the_figures(scorer, saved, figures, *, by_policy):
    slots, active = slots_of(scorer, figures), np.array(figures["active_antennas"][scorer.drop])
    beams = scorer.by_link(saved, has_bs_axis="serving_by_drop" in figures)
    link_w = (np.abs(beams) ** 2).sum(axis=(1, 4))
    assert_allclose(slots["user_power_w"][:, scorer.present], link_w.sum(axis=1), rtol=1e-9, atol=1e-200)
    share = active > 0 if by_policy else active / scorer.keys["antennas"]  # A policy's antennas change within a drop.
    assert (link_w.sum(axis=2) <= scorer.watts("max_power_dbm") * share * (1 + 1e-5)).all()

    rate_bps, capacity_bps = slots["user_rate_bps"][:, scorer.present], scorer.capacity_bps(beams)
    if "timeline" not in figures:
        consumed_w = scorer.consumed_w(beams, active)
        assert_allclose(rate_bps, capacity_bps, rtol=1e-6, atol=1e-3)
        assert_allclose(slots["consumed_power_w"], consumed_w, rtol=1e-9)
        assert_allclose(slots["ee_bit_per_joule"] * consumed_w, capacity_bps @ scorer.weights(), rtol=1e-6, atol=1e-2)
        return
    if scorer.warmup:  # Its beams are not saved, so the queues that it leaves are not known.
        assert (rate_bps <= capacity_bps * (1 + 1e-6) + 1).all()
    else:
        assert_allclose(rate_bps, scorer.delivered_bps(capacity_bps), rtol=1e-6, atol=1)
    assert sum(figures["power_by_state_w"].values()) == pytest.approx(figures["consumed_power_w"], rel=1e-9)
    if scorer.drop == 0 and not by_policy:  # Only that drop has a timeline.
        extra_w = slots["consumed_power_w"] - scorer.consumed_w(beams, active, figures["timeline"])
        transitions_j = sum(state.get("transition_j", 0) for state in scorer.keys["sleep_states"])
        count = extra_w * scorer.keys["slot_ms"] / 1000 / transitions_j if transitions_j else extra_w
        assert_allclose(count, np.clip(count.round(), 0, scorer.cells if transitions_j else 0), atol=1e-7)


def assert_score_agrees(case, scorer, saved, figures):
    """`score` knows only the antennas that the beams use, so with muting it may find fewer active than the run."""
    scenario, slots = scorer.job.scenario, slots_of(scorer, figures)
    network, beams = scenario.network, saved[scorer.drop * scorer.slots :][: scorer.slots]
    rows = scorer.h.reshape(-1, *scorer.h.shape[2:])
    channels = network.bands.to_public(network.padded(network.physical(rows), axis=-2))
    keys = {key: value for key, value in case.keys.items() if key not in ("gain_columns", "options")}
    if case.source == "gains":
        keys["cells_off"] = scenario.cells_off  # The labels were the table's.
    scored = score(channels, beams, keys)
    fields = ["user_rate_bps", "user_power_w"]
    if not scenario.antenna_muting:
        fields += ["consumed_power_w", "ee_bit_per_joule"]
    for field in fields:
        assert_allclose(scored[field], slots[field], rtol=1e-6, atol=1e-3 * ("_w" not in field), err_msg=field)


def alone(case):
    """The last scheme, and the keys without the options of the others."""
    name = case.schemes[-1].rpartition(":")[2].lower()
    options = {key: value for key, value in case.keys.get("options", {}).items() if key.startswith(name)}
    return name, case.keys | {"options": options}


def assert_same_figures(summary, expected):
    for name, figures in summary["schemes"].items():
        for field, value in figures.items():
            if not (OF_THE_MACHINE.search(field) or COMPARISONS.search(field)):
                assert value == expected["schemes"][name][field], (name, field)


def assert_the_last_scheme_gives_the_same_alone_in_a_sweep(case, summary):
    _, keys = alone(case)
    (point,) = sweep(keys, {"seed": [keys["seed"]]}, schemes=case.schemes[-1:], **case.inputs).summaries
    assert_same_figures(point, summary)


def assert_a_constant_day_agrees(case, summary):
    name, keys = alone(case)
    keys = keys | case.day_keys | {"cpu_power_w": 0}
    found = day(keys, "loads.csv", schemes=case.schemes[-1:], **case.inputs)["schemes"][name]
    figures = summary["schemes"][name]
    backhaul_w = case.keys.get("backhaul_j_per_bit", 0) * figures["backhaul_bps"]
    assert found["energy_kwh"] == pytest.approx(24 * (figures["consumed_power_w"] + backhaul_w) / 1000, rel=1e-9)
    assert_allclose(*(np.array(each["upt_by_drop_bps"], dtype=float) for each in (found, figures)), rtol=1e-9)
    assert_no_figure_is_negative_or_infinite(found | {"switching_off": None}, name)  # That has positions.


def assert_the_prediction_agrees(case, summary):
    """A run's coordinator has the statistics as the wire has rounded them."""
    keys = case.keys | {"options": {}}
    (point,) = sweep(keys, {"seed": [keys["seed"]]}, predict=True, **case.inputs).summaries
    expected = summary["schemes"]["statistical"]["predicted_ee_bit_per_joule"]
    assert point["predicted_ee_bit_per_joule"] == pytest.approx(
        expected, rel=1e-2 if "wire_precision" in keys else 1e-4
    )
