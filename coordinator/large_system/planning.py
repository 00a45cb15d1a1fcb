"""From statistics to parameters, as the scenario asks for it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Ints
from ...common.errors import InputError
from ...common.files.gains import gain_array
from ...common.model.network import Network
from ...common.model.parameters import Parameters
from ...common.model.scenario import MAX_SNR, Scenario
from ...common.model.scenario_input import ScenarioSource, build_scenario, scenario_values, with_sizes
from ...common.model.statistics import Statistics
from ...common.radio.fading import correlation_spectrum
from .floors import with_true_floors
from .muting import choose_antennas, muted
from .optimiser import Iterate, Optimiser


def plan(
    scenario: Scenario, network: Network, statistics: Sequence[Statistics], earlier: Iterate | None = None
) -> tuple[Iterate, float]:
    """The best parameters and their predicted EE. `earlier` is a warm start for the same network."""
    optimiser = Optimiser(network, statistics, scenario.max_passes)
    if earlier is not None:
        point = optimiser.by_dinkelbach(optimiser.revived(earlier))
    else:
        point = optimiser.by_bisection() if scenario.outer_layer == "bisection" else optimiser.by_dinkelbach()
    if network.floor_sinr:
        point = with_true_floors(optimiser, statistics, point)
    return point, optimiser.efficiency(point)


def with_chosen_antennas(
    scenario: Scenario, network: Network, statistics: Sequence[Statistics], earlier: Ints | None = None
) -> tuple[Network, list[Statistics]]:
    """The network and its statistics on the active antennas, which are all of them without muting."""
    if not scenario.antenna_muting:
        return network, list(statistics)
    return muted(network, statistics, choose_antennas(network, statistics, earlier))


def as_reported(scenario: Scenario, statistics: Sequence[Statistics]) -> list[Statistics]:
    """Each BS's statistics without the links that it would not report."""
    reported = []
    for bs, each in enumerate(statistics):
        kept, errors = scenario.reported(each.gains, bs), each.alike_errors
        reported.append(replace(each, gains=each.gains * kept, errors=None if errors is None else (errors.T * kept).T))
    return reported


def unreported_loss(scenario: Scenario, statistics: Sequence[Statistics], point: Iterate) -> float:
    """The share of the predicted EE that is lost to the links under the threshold, of which the plan knows nothing."""
    network = scenario.network
    hidden = [each.gains * ~scenario.reported(each.gains, bs) for bs, each in enumerate(statistics)]
    louder = replace(point, disturbance=point.disturbance + network.by_bs(point.power_w) @ hidden)
    known, true = (np.log1p(each.sinr) @ network.weights for each in (point, louder))
    return float(1 - true / known) if known else 0.0


def optimize(gains: ArrayLike, scenario: ScenarioSource = None) -> Parameters:
    """Optimise β, λ and p from path gains, with no channel realisation.

    gains: linear mean power gain per antenna, as (bs, cell, user) or as (bs, user) with the users cell
    by cell. scenario: a TOML file, a built-in name or a dict; it gives the antennas, their correlation,
    the weights and the power model, and `users_per_cell` where cells differ.
    """
    values = scenario_values(scenario)
    table, users = gain_array(gains, values.get("users_per_cell"))
    settings = build_scenario(with_sizes(values, "gains", cells=len(users), users_per_cell=users))
    if table.max() > MAX_SNR * settings.noise_w:
        raise InputError("gains has a gain over the limit of 220 dB above the noise")
    statistics = [
        Statistics(row / settings.noise_w, correlation_spectrum(settings.correlation_at(bs), settings.antennas)[0])
        for bs, row in enumerate(table)
    ]
    network, statistics = with_chosen_antennas(settings, settings.network, as_reported(settings, statistics))
    point, efficiency = plan(settings, network, statistics)
    active = tuple(network.active.tolist()) if settings.antenna_muting else None
    return Parameters(settings.users, point.beta, point.lam, point.power_w, settings.noise_w, efficiency, active)
