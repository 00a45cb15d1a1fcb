"""Many drops in one call, for training."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...agents.radio.estimation import knowledge_of
from ...agents.radio.sources import open_source
from ...common.algebra.arrays import Complexes, Floats, Ints
from ...common.checks.arguments import whole_number
from ...common.model.scenario_input import ScenarioSource, scenario_values
from ..inputs.export import native_shape
from ..inputs.memory import check_array
from ..inputs.prepare import prepare
from ..inputs.request import Request


@dataclass(frozen=True, eq=False, repr=False)
class TrainingData:
    """What `training_data` returns. A sample is one slot, and the slots of a drop are adjacent.

    Channels are in linear amplitude with path loss, where y = Σ H[n]·x[n]. Any subbands come after `sample`, and
    smaller cells are padded with zeros.

    >>> from joulebeam import training_data
    >>> data = training_data("paper", drops=2, slots=3)
    >>> data.drop.tolist(), data.gains.shape, data.limits_w.round(1).tolist()
    ([0, 0, 0, 1, 1, 1], (6, 3, 3, 3), [39.8, 39.8, 39.8])
    """

    channels: Complexes
    """(sample, bs, cell, user, antenna): the true channels, as `score` takes them."""
    estimates: Complexes
    """What a scheme gets in their place: the estimates from pilots, or with perfect CSI the same array."""
    gains: Floats
    """(sample, bs, cell, user): the true mean power gain per antenna in the sample's drop."""
    error_gains: Floats
    """(sample, bs, cell, user): the same mean for the error of the estimates, as a scheme is told it. It is zero with
    perfect CSI, or with `error_aware = false`."""
    drop: Ints
    """(sample,): the number of each sample's drop."""
    weights: Floats
    """(cell, user)"""
    noise_w: float
    bandwidth_hz: float
    """What the pilots and `rate_factor` leave for data."""
    limits_w: Floats
    """(bs,): the most that each may radiate."""
    amplifier_inefficiency: Floats
    """(bs,)"""
    circuit_power_w: Floats
    """(bs,), for each antenna."""
    static_power_w: Floats
    """(bs,)"""

    def __repr__(self) -> str:
        return f"TrainingData({self.drop[-1] + 1} drops, channels of shape {self.channels.shape})"


def on_training_drops(overrides: Mapping[str, Any] | None) -> dict[str, Any]:
    """Only the caller's own overrides lead to the scored drops, since a saved scenario has `training = false`."""
    return {"training": True} | scenario_values(None, overrides)


def training_data(
    scenario: ScenarioSource = None, *, drops: int, slots: int = 1, overrides: Mapping[str, Any] | None = None
) -> TrainingData:
    """Channels of many drops, with their path gains, their estimates, the noise and the power model.

    drops: how many random placements of the users. slots: how many slots of fading in each.
    These are training drops, which no run scores under any seed, unless it sets `training`. Another `seed` in
    `overrides` gives other training drops, and only `"training": False` there gives the scored ones.

    >>> from joulebeam import training_data
    >>> data = training_data("paper", drops=50, slots=2)
    >>> data.channels.shape  # (sample, bs, cell, user, antenna)
    (100, 3, 3, 3, 4)
    """
    sizes = {"drops": whole_number("drops", drops), "slots": whole_number("slots", slots)}
    job = prepare(Request(scenario, on_training_drops(overrides) | sizes, channels_only=True)).job
    job = replace(job, scenario=replace(job.scenario, statistics="gains"))
    network = job.scenario.network
    estimated = bool(job.scenario.pilot_count)
    check_array((drops * slots * (3 + estimated), *native_shape(job.scenario)[1:]))
    rows = slots * network.subbands
    links = (network.cells, network.total_users)
    true = np.empty((drops, rows, *links, network.antennas), dtype=complex)
    known = np.empty_like(true) if estimated else true
    gains, error_gains = np.empty((2, drops, *links))
    for drop, bs in np.ndindex(drops, network.cells):
        source = open_source(job, bs, drop)
        knowledge = knowledge_of(source, job.scenario, bs, drop)
        csi = source.read(0, slots)
        true[drop, :, bs], known[drop, :, bs] = csi, knowledge.of(csi, 0).h
        gains[drop, bs] = source.statistics().gains
        error_gains[drop, bs] = knowledge.errors.gains

    def native(csi: Complexes) -> Complexes:
        return network.bands.to_public(network.padded(network.physical(csi.reshape(-1, *csi.shape[2:])), axis=-2))

    channels = native(true)
    return TrainingData(
        channels=channels,
        estimates=native(known) if estimated else channels,
        gains=network.padded(gains * network.noise_w).repeat(slots, axis=0),
        error_gains=network.padded(error_gains * network.noise_w).repeat(slots, axis=0),
        drop=np.arange(drops).repeat(slots),
        weights=network.padded(network.weights),
        noise_w=network.noise_w,
        bandwidth_hz=network.bandwidth_hz,
        limits_w=network.max_power_w,
        amplifier_inefficiency=network.inefficiency,
        circuit_power_w=network.circuit_power_w,
        static_power_w=network.static_power_w,
    )
