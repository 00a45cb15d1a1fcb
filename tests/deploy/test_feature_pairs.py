"""What must hold wherever two features meet, whatever the numbers."""

import numpy as np
import pytest

from joulebeam import Channels, build_beams, draw, load, optimize, run, score, solve
from joulebeam.deploy.inputs.prepare import prepare
from joulebeam.deploy.inputs.request import Request
from joulebeam.deploy.studies.prediction import predict
from support import reference
from support.features import (
    BASE,
    FEATURES,
    NEUTRAL_BESIDE,
    PAIRS,
    WARMUP,
    keys_of,
    recorded,
    run_with,
    schemes_of,
)
from support.reference import NOISE_W
from support.samples import ee, job_for, quick_run, simulated

each_pair = pytest.mark.parametrize("pair", PAIRS, ids="+".join)


@pytest.mark.parametrize("name", [name for name, feature in FEATURES.items() if feature.on])
def test_each_feature_matters_at_the_setting_that_is_tried(name):
    plain, changed = (ee(run_with([], keys)) for keys in (BASE, keys_of(name)))
    assert max(abs(changed[scheme] / plain[scheme] - 1) for scheme in plain) > 0.04


@pytest.mark.parametrize(("neutral", "other"), NEUTRAL_BESIDE)
def test_a_feature_at_its_neutral_setting_changes_nothing(neutral, other):
    keys = keys_of(other) | FEATURES[neutral].beside
    if (neutral, other) == ("delay", "pilots"):
        keys |= {"pilot_power_dbm": 200}  # the pilots' noise is new in each slot, though the channel stands still
    without, beside = (ee(run_with([other], each)) for each in (keys, keys | FEATURES[neutral].neutral))
    for scheme, expected in without.items():
        # With errors, however small, the local search runs again, and `refined` learns its prices on samples.
        searches = neutral == "pilots" and scheme in ("refined", "priced", "uncoordinated")
        tolerance = 0.03 if searches else {"floors": 1e-3, "cap": 1e-4}.get(neutral, 1e-6)
        assert beside[scheme] == pytest.approx(expected, rel=tolerance), scheme


@pytest.mark.parametrize("other", [name for name in FEATURES if name not in ("subbands", "file")])
def test_subbands_that_are_alike_are_one_band(other):
    keys = keys_of(other) | {"pilot_power_dbm": 200, "pilots": 4}
    one = recorded(keys)
    narrow, wide = (
        ee(quick_run(keys, schemes_of(other), channels=Channels(each, warmup=WARMUP)))
        for each in (one, np.stack([one, one], axis=1))
    )
    for scheme, expected in narrow.items():
        # The local search takes a slot's other subbands to have the long-term EE.
        assert wide[scheme] == pytest.approx(
            expected, rel=0.02 if scheme in ("refined", "priced", "uncoordinated") else 1e-4
        )


@pytest.mark.parametrize("other", [name for name in FEATURES if name not in ("pilots", "file")])
def test_a_file_of_the_simulated_channels_gives_their_ee(other):
    keys = keys_of(other) | {"speed_kmh": None, "slots": 10}
    channels = draw(keys | {"slots": 400})
    earlier = channels[-2:] if other != "delay" else _two_slots_before(keys)
    on_file = Channels(np.concatenate([channels[10:-2], earlier, channels[:10]]), warmup=390)
    from_model, from_file = ee(run_with([other], keys)), ee(quick_run(keys, schemes_of(other), channels=on_file))
    for scheme, expected in from_model.items():
        # A file's statistics are estimates.
        exact = scheme in ("vsinr", "rzf", "scheduled") or (scheme == "conventional" and other != "muting")
        assert from_file[scheme] == pytest.approx(expected, rel=1e-6 if exact else 0.02), scheme


def _two_slots_before(keys):
    h = simulated(job_for(**keys), 2, first=-2)[0]
    return h.conj().reshape(2, 2, 2, 2, 4) * NOISE_W**0.5


def reference_ee(keys, channels, beams, active):
    """For each slot, from the scenario's keys alone."""
    subbands, slots = keys.get("subbands", 1), len(channels)
    h = channels.reshape(-1, 2, 4, 4).conj() / (NOISE_W / subbands) ** 0.5
    rates = reference.delivered(keys, reference.sinr(h, beams.reshape(-1, 4, 4), np.array([0, 0, 1, 1]))) @ [1, 2, 1, 2]
    data_hz = 20e6 / subbands * (1 - 2 / 200 * ("csi" in keys))

    def in_w(key, default):
        return 10 ** (np.broadcast_to(keys.get(key, default), 2) / 10 - 3)

    radiated_w = (np.abs(beams.reshape(slots, subbands, 2, -1)) ** 2).sum(axis=3)
    assert (radiated_w <= in_w("max_power_dbm", 46) * active / 4 / subbands * (1 + 1e-9)).all()
    assert not any(beams[..., bs, :, count:].any() for bs, count in enumerate(active))
    fixed_w = in_w("circuit_power_dbm", 30) @ active + in_w("static_power_dbm", 40).sum()
    drawn_w = radiated_w.sum(axis=1) @ np.broadcast_to(keys.get("amplifier_inefficiency", 2), 2) + fixed_w
    return data_hz * rates.reshape(slots, subbands).sum(axis=1) / drawn_w


@each_pair
def test_a_run_reports_what_its_beams_earn(here, pair):
    keys = keys_of(*pair)
    schemes = run_with(pair, keys, out="out", save_beams=True, per_slot=True)["schemes"]
    for name, beams in load("out").beams.items():
        reported, active = schemes[name]["slots"]["ee_bit_per_joule"], np.array(schemes[name]["active_antennas"][0])
        np.testing.assert_allclose(reference_ee(keys, draw(keys), beams, active), reported, rtol=1e-9, err_msg=name)
        np.testing.assert_allclose(score(draw(keys), beams, keys)["ee_bit_per_joule"], reported, rtol=1e-9)
    if "own" in pair and not {"sparse", "cap"} & set(pair):
        # The example reports the gains of all links, and leaves out the correlation that a file shows, and any trim.
        assert schemes["rebuilt"]["ee_bit_per_joule"] == pytest.approx(
            schemes["statistical"]["ee_bit_per_joule"], rel=0.01 if "file" in pair else 1e-6
        )


@pytest.mark.parametrize("pair", [pair for pair in PAIRS if "file" not in pair], ids="+".join)
def test_solve_gives_the_beams_of_a_run_with_the_same_statistics(here, pair):
    keys, schemes = keys_of(*pair), schemes_of(*pair)[1:]
    channels = draw(keys)
    twice = Channels(np.concatenate([channels, channels]), warmup=len(channels))
    quick_run(keys, schemes, channels=twice, out="out", save_beams=True)
    settled = slice(keys.get("backhaul_delay_ms", 0), None)
    for scheme, beams in zip(schemes, load("out").beams.values(), strict=True):
        np.testing.assert_allclose(solve(channels, keys, scheme)[settled], beams[settled], atol=1e-6, err_msg=scheme)


@pytest.mark.parametrize("pair", [pair for pair in PAIRS if "own" not in pair], ids="+".join)
def test_optimize_finds_the_parameters_of_a_run(pair):
    keys = keys_of(*pair)
    figures = run_with(pair, keys, "statistical")["schemes"]["statistical"]
    channels = Channels(recorded(keys), warmup=WARMUP) if "file" in pair else None
    by_command = predict(prepare(Request(keys, None, "statistical", channels), predict_only=True))
    assert by_command["predicted_ee_bit_per_joule"] == pytest.approx(figures["predicted_ee_bit_per_joule"], rel=1e-6)
    if channels is None:
        parameters = optimize([each.gains * NOISE_W for each in simulated(job_for(**keys), 1)[1]], keys)
        assert parameters.predicted_ee_bit_per_joule == pytest.approx(figures["predicted_ee_bit_per_joule"], rel=1e-6)
        again = quick_run(keys, "statistical", parameters=parameters)
        assert ee(again)["statistical"] == pytest.approx(figures["ee_bit_per_joule"], rel=1e-6)


@pytest.mark.parametrize(
    "pair", [pair for pair in PAIRS if not {"own", "file", "pilots", "cap"} & set(pair)], ids="+".join
)
def test_build_beams_gives_the_ee_of_a_run_from_those_parameters(pair):
    keys = keys_of(*pair)
    h, statistics = simulated(job_for(**keys), keys["slots"])
    gains = np.array([each.gains for each in statistics])
    reported = (gains > 10 ** (keys.get("link_threshold_db", -300) / 10)) | np.repeat(np.eye(2, dtype=bool), 2, axis=1)
    csi, parameters = h.conj() * reported[..., None] * NOISE_W**0.5, optimize(gains * NOISE_W, keys)
    beams = np.stack([build_beams(csi[:, bs], parameters, bs) for bs in range(2)], axis=1)
    beams = beams.reshape(draw(keys).shape[:-3] + beams.shape[-2:]) / keys.get("subbands", 1) ** 0.5
    expected = ee(quick_run(keys, "statistical"))["statistical"]
    assert score(draw(keys), beams, keys)["ee_bit_per_joule"].mean() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("on_file", [False, True])
def test_with_every_feature_at_once_many_processes_give_the_figures_of_one(on_file):
    keys, schemes = keys_of(*FEATURES), [*schemes_of(), *schemes_of("own")[1:]]
    options = {"channels": Channels(recorded(keys), warmup=WARMUP)} if on_file else {}
    apart, together = (run(keys, schemes=schemes, in_process=flag, **options)["schemes"] for flag in (False, True))
    for figure in ("ee_bit_per_joule", "backhaul_bytes", "active_antennas", "user_rate_bps"):
        assert {name: each[figure] for name, each in apart.items()} == {n: each[figure] for n, each in together.items()}
