import numpy as np
import pytest

from joulebeam import InputError, Scheme, draw, run, score, training_data
from joulebeam.common.model.scenario_input import load_scenario

UNEVEN = {"users_per_cell": [2, 0, 3], "subbands": 2, "slots": 2, "max_power_dbm": [30, 40, 20]}


@pytest.mark.parametrize("keys", [{"slots": 2}, UNEVEN])
def test_it_holds_the_training_drops_one_after_another(keys):
    data = training_data(keys, drops=3, slots=2)
    drawn = [draw(keys | {"training": True}, drop) for drop in range(3)]
    np.testing.assert_array_equal(data.channels, np.concatenate(drawn))
    assert data.estimates is data.channels
    assert (data.drop.tolist(), data.error_gains.any()) == ([0, 0, 1, 1, 2, 2], False)


def test_only_an_override_leads_to_the_scored_drops():
    scored = draw({"slots": 1})
    assert not np.isin(training_data({"training": False}, drops=20).channels, scored).any()
    np.testing.assert_array_equal(training_data(drops=1, overrides={"training": False}).channels, scored)


def test_the_gains_are_the_means_of_the_channels_and_of_their_errors():
    data = training_data({"csi": "pilots"}, drops=1, slots=2000)
    for values, gains in ((data.channels, data.gains), (data.channels - data.estimates, data.error_gains)):
        np.testing.assert_allclose((np.abs(values) ** 2).mean(axis=(0, -1)), gains[0], rtol=0.06)


def test_the_estimates_are_what_a_scheme_gets():
    seen = {}

    class Listening(Scheme):
        def beams(self, csi):
            seen[self.bs] = csi
            return 0 * csi[:, self.own]

    keys = {"csi": "pilots", "correlation": 0.5, "drops": 1, "slots": 3, "training": True}
    run(keys, schemes=Listening, in_process=True)
    np.testing.assert_allclose(training_data(keys, drops=1, slots=3).estimates[:, 1].reshape(3, 9, 4), seen[1])


def test_the_noise_and_the_power_model_give_the_ee_of_score():
    keys = {"cells": 1, "users_per_cell": 1, "weights": 3, "csi": "pilots"}
    data = training_data(keys, drops=4)
    rate_bps = data.bandwidth_hz * np.log2(1 + np.abs(data.channels.sum(axis=-1).ravel()) ** 2 / data.noise_w)
    consumed_w = 4 * data.amplifier_inefficiency + 4 * data.circuit_power_w + data.static_power_w
    scored = score(data.channels, np.ones((4, 1, 1, 4)), keys)
    np.testing.assert_allclose(scored["ee_bit_per_joule"], data.weights[0] * rate_bps / consumed_w)
    np.testing.assert_array_equal(data.limits_w, load_scenario(keys).network.max_power_w)


@pytest.mark.parametrize(
    ("sizes", "words"),
    [({"drops": 0}, "drops"), ({"drops": 1.5}, "whole number"), ({"drops": 10**6, "slots": 10**6}, "GB of memory")],
)
def test_bad_sizes_are_refused(sizes, words):
    with pytest.raises(InputError, match=words):
        training_data(**sizes)
