import numpy as np
import pytest

from joulebeam.common import InputError
from joulebeam.common.files.formats.toml import parse_value
from joulebeam.common.model.scenario_input import load_scenario, to_toml

TOML = 'name = "Zürich"\nweights = [1, 2, 3]\n\nlink_threshold_db = -30.5\n'


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({"antenas": 4}, "did you mean 'antennas'"),
        ({"antennas": 0}, "antennas = 0: it should be greater than or equal to 1"),
        ({"antennas": 2.5}, "antennas"),
        ({"antennas": True}, "antennas"),
        ({"cells": "three"}, "cells"),
        ({"correlation": 1.5}, "correlation"),
        ({"correlation": [0.1, 0.2]}, "correlation has 2 values"),
        ({"max_power_dbm": float("nan")}, "max_power_dbm"),
        ({"max_power_dbm": [40, 40, 900]}, "max_power_dbm .* less than"),
        ({"weights": [1, 2]}, "weights does not fit"),
        ({"weights": [[1, 2, 3]]}, "weights does not fit"),
        ({"weights": [1, -2, 3]}, "weights"),
        ({"weights": 0}, "weights"),
        ({"users_per_cell": [0, 0, 0]}, "users_per_cell"),
        ({"min_distance_m": 480}, "min_distance_m"),
        ({"amplifier_inefficiency": 0.5}, "amplifier_inefficiency"),
        ({"wire_precision": "int4"}, "wire_precision.*int8"),
        ({"min_rate_bps": 1e30}, "min_rate_bps"),
        ({"site_positions": [[0, 0], [1, 1]], "cells": 3}, "cells = 3"),
        ({"format": 2}, "upgrade"),
    ],
)
def test_an_impossible_scenario_names_the_key(values, named):
    with pytest.raises(InputError, match=named):
        load_scenario(values)


@pytest.mark.parametrize(
    "data",
    [
        TOML.encode("utf-8-sig"),
        TOML.encode("utf-16"),
        TOML.encode("utf-16-be"),
        TOML.encode("cp1252"),
        TOML.replace("\n", "\r").encode(),
        TOML.replace("\n", "\r\n").encode(),
        TOML.replace("-", "−").encode(),
        TOML.replace("weights", "  Weights").encode(),
    ],
)
def test_ordinary_variation_gives_the_same_scenario(tmp_path, data):
    (tmp_path / "s.toml").write_bytes(data)
    assert load_scenario(tmp_path / "s.toml") == load_scenario("paper", {"name": "Zürich", "link_threshold_db": -30.5})


def test_half_of_a_double_byte_letter_is_no_escape(tmp_path):
    (tmp_path / "s.toml").write_bytes('name = "表"'.encode("cp932"))
    assert load_scenario(tmp_path / "s.toml").name == "表"


def test_a_decimal_comma_in_toml_is_explained(tmp_path):
    (tmp_path / "s.toml").write_text("cells = 3\ncorrelation = 0,5\n")
    with pytest.raises(InputError, match=r"s\.toml.*line 2.*decimal point"):
        load_scenario(tmp_path / "s.toml")


def test_a_saved_scenario_loads_back(tmp_path):
    scenario = load_scenario(
        {"name": 'a "b"\n😀\x7f', "users_per_cell": [1, 0, 2], "weights": [[1], [], [2, 3]], "slots": 1e3}
    )
    (tmp_path / "s.toml").write_text(to_toml(scenario))
    assert load_scenario(tmp_path / "s.toml") == scenario
    assert scenario.network.weights.tolist() == [1, 2, 3]


def test_values_are_toml_and_a_bare_word_is_a_string():
    assert [parse_value(text) for text in ("3", "1e6", "[1, 2]", "int8", '"7"', "−3")] == [
        3,
        1e6,
        [1, 2],
        "int8",
        "7",
        -3,
    ]


def test_a_number_may_start_or_end_with_its_point():
    assert [parse_value(text) for text in (".5", "-5.", ".5e1", "1.2.3")] == [0.5, -5, 5, "1.2.3"]


@pytest.mark.parametrize(
    ("key", "meant"),
    [
        ("pilot_power_w", "pilot_power_dbm"),
        ("speed", "speed_kmh"),
        ("carrier_ghz", "carrier_hz"),
        ("wraparound", "wrap_around"),
        ("path_loss_exponent", "pathloss_exponent"),
        ("pilot", "pilots"),
        ("noise_power_dbm", None),
        ("subcarriers", None),
        ("sites", None),
        ("frequency_hz", None),
        ("beamwidth_deg", None),
        ("scheduler", None),
    ],
)
def test_only_a_key_that_is_really_near_is_offered(key, meant):
    with pytest.raises(InputError, match=f"did you mean '{meant}'" if meant else "choose from"):
        load_scenario({key: 1})


def test_named_values_may_be_in_any_case():
    given = {"outer_layer": "BISECTION", "propagation": "UMa", "error_aware": "False", "pilots": "None", "name": "UMa"}
    plain = {"outer_layer": "bisection", "propagation": "uma", "error_aware": False, "name": "UMa"}
    assert load_scenario("PAPER", given) == load_scenario("paper", plain)


@pytest.mark.parametrize(
    ("keys", "pilots"),
    [
        ({}, [0, 1, 2] * 3),
        ({"pilots": 4}, [0, 1, 2, 3, 0, 1, 2, 3, 0]),
        ({"users_per_cell": [1, 2]}, [0, 1, 0]),
        ({"angular_spread_deg": 10}, None),
        ({"error_aware": False}, None),
    ],
)
def test_the_network_knows_whose_estimates_a_shared_pilot_makes_parallel(keys, pilots):
    known = load_scenario({"csi": "pilots"} | keys).network.pilots
    assert (None if known is None else known.tolist()) == pilots


def test_the_minimum_rate_is_what_is_left_after_the_pilots():
    network = load_scenario({"csi": "pilots", "pilots": 100, "min_rate_bps": 20e6}).network
    assert network.min_sinr == pytest.approx(3)  # 2 bit a symbol, on half of the symbols


def test_the_link_threshold_is_a_ratio_of_powers_and_spares_the_own_users():
    scenario = load_scenario({"users_per_cell": 1, "link_threshold_db": -20})
    assert scenario.reported(np.array([1e-9, 0.011, 0.009]), 0).tolist() == [True, True, False]
