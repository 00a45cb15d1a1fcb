"""The features that can meet in a run, each with a setting at which it matters and one at which it must not."""

from dataclasses import dataclass, field
from itertools import combinations, permutations

import numpy as np

from joulebeam import Channels, draw
from support.own_schemes import REBUILT, RZF, SCHEDULED
from support.samples import quick_run

BASE = {"cells": 2, "users_per_cell": 2, "antennas": 4, "cell_radius_m": 250, "weights": [1, 2], "seed": 3}
BASE |= {"drops": 1, "slots": 6, "max_passes": 200, "statistics": "gains", "correlation": 0.3}
BUILT_IN = ["statistical", "refined", "priced", "uncoordinated", "conventional", "vsinr"]
WARMUP = 40


@dataclass(frozen=True)
class Feature:
    on: dict = field(default_factory=dict)
    neutral: dict = field(default_factory=dict)
    beside: dict = field(default_factory=dict)
    """What both runs need for the neutral setting to be neutral."""


FEATURES = {
    "pilots": Feature(
        {"csi": "pilots", "pilot_power_dbm": 30},
        {"csi": "pilots", "pilots": 4, "pilot_power_dbm": 200, "coherence_symbols": 10**12},
    ),
    "subbands": Feature({"subbands": 2}),
    "muting": Feature(
        {"antenna_muting": True, "circuit_power_dbm": 44}, {"antenna_muting": True}, {"circuit_power_dbm": -100}
    ),
    "floors": Feature({"min_rate_bps": 3e7}, {"min_rate_bps": 1e-3}),
    "delay": Feature({"backhaul_delay_ms": 2, "speed_kmh": 30}, {"backhaul_delay_ms": 2}, {"speed_kmh": 0}),
    "sparse": Feature({"link_threshold_db": 3}, {"link_threshold_db": -300}),
    "unlike": Feature(
        {"max_power_dbm": [33, 46], "amplifier_inefficiency": [2, 4], "static_power_dbm": [35, 40]},
        {"max_power_dbm": [46, 46], "amplifier_inefficiency": [2, 2], "static_power_dbm": [40, 40]},
    ),
    "cap": Feature({"max_sinr_db": 8, "rate_factor": 0.6}, {"max_sinr_db": 100}),
    "file": Feature(),
    "own": Feature(),
}
PAIRS = list(combinations(FEATURES, 2))
NEUTRAL_BESIDE = [pair for pair in permutations(FEATURES, 2) if FEATURES[pair[0]].neutral]


def keys_of(*features):
    return BASE | {key: value for name in features for key, value in FEATURES[name].on.items()}


def schemes_of(*features):
    return ["statistical", REBUILT, RZF, SCHEDULED] if "own" in features else BUILT_IN


def recorded(keys):
    """The scenario's channels, after a warm-up of their later slots."""
    slots = keys["slots"]
    channels = draw(keys | {"slots": slots + WARMUP})
    return np.concatenate([channels[slots:], channels[:slots]])


def run_with(features, keys, schemes=None, **options):
    if "file" in features:
        options["channels"] = Channels(recorded(keys), warmup=WARMUP)
    return quick_run(keys, schemes or schemes_of(*features), **options)
