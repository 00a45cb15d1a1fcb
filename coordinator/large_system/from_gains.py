"""`optimize`: parameters from a table of path gains, with no agents to report them."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...common.algebra.arrays import Floats
from ...common.algebra.covariances import Full, White
from ...common.checks.errors import InputError
from ...common.files.gains.opening import gain_array
from ...common.model.parameters import Parameters
from ...common.model.scenario import MAX_SNR, Scenario, watts
from ...common.model.scenario_input import ScenarioSource, build_scenario, scenario_values, with_sizes
from ...common.model.statistics import Statistics
from ...common.radio.fading import correlation_spectrum
from ...common.radio.pilots import PilotEstimator
from ...common.run.association import cells_listed_off, servers_of
from ...common.run.drop import Drop, make_drop
from .muting import with_chosen_antennas
from .planning import check_one_server, listed_parameters, plan


def as_reported(scenario: Scenario, bs: int, whole: Statistics) -> Statistics:
    """A BS's statistics without the links that it would not report."""
    return replace(whole, errors=whole.reported_errors).only(np.flatnonzero(scenario.reported(whole.gains, bs)))


def _statistics_of(scenario: Scenario, bs: int, path_gains: Floats) -> Statistics:
    """What a BS with these path gains would know of its links, which have the scenario's correlation."""
    gains = path_gains / scenario.noise_w
    rho = scenario.correlation_at(bs)
    spectrum, vectors = correlation_spectrum(rho, scenario.antennas)
    if not (scenario.pilot_count and scenario.error_aware):
        return Statistics(gains, spectrum)
    covariances = Full(gains[:, None, None] * ((vectors * spectrum) @ vectors.T + 0j)) if rho else White(gains)
    estimator = PilotEstimator(covariances, scenario.pilot_count, watts(scenario.pilot_power_dbm))
    return Statistics(gains, spectrum, errors=estimator.errors)


def optimize(gains: ArrayLike, scenario: ScenarioSource = None) -> Parameters:
    """The paper's optimiser: β, λ and p from path gains alone, with no channel realisation.

    Args:
        gains: The linear mean power gain per antenna, as (bs, cell, user), or as (bs, user) with the users cell by
            cell. Gains say nothing of a link's direction, so `angular_spread_deg` and `rician_k_db` are not modelled.
        scenario: A TOML file, a built-in name or a dict. It gives the antennas, their correlation, the weights, the
            power model, any pilots, any `cells_off`, and `users_per_cell` where cells differ.

    Returns:
        `Parameters`, for `build_beams` or `run`.

    >>> from joulebeam import optimize
    >>> parameters = optimize([[1e-11, 1e-14], [1e-14, 1e-11]], {"antennas": 8})
    >>> parameters.users_per_cell, parameters.power_w.shape
    ((1, 1), (2,))
    """
    values = scenario_values(scenario)
    table, users = gain_array(gains, values.get("users_per_cell"))
    settings = build_scenario(with_sizes(values, "gains", cells=len(users), users_per_cell=users))
    check_one_server(settings, "a prediction")
    if table.max() > MAX_SNR * settings.noise_w:
        raise InputError("gains has a gain over the limit of 220 dB above the noise")
    drop = _drop_on(settings, table)
    left = drop.scenario  # without the cells that are off
    gains_left = table[drop.stations][:, drop.users]
    statistics = [as_reported(left, bs, _statistics_of(left, bs, row)) for bs, row in enumerate(gains_left)]
    network, statistics = with_chosen_antennas(left, left.network, statistics)
    point, efficiency = plan(left, network, statistics)
    return listed_parameters(drop, network, point, efficiency)


def _drop_on(scenario: Scenario, gains: Floats) -> Drop:
    if scenario.cells_off == "auto":
        raise InputError('cells_off = "auto" follows the offered load, which `optimize` ignores: list the cells')
    off = cells_listed_off(scenario, scenario.bs_labels)
    return make_drop(scenario, 0, off, servers_of(scenario, gains, off) if scenario.reassigned else None)
