"""The checks of a scenario's keys against each other. Each key's own type and range have been checked before."""

import math

import numpy as np

from ..checks.errors import InputError
from ..checks.notices import some
from ..radio.geometry import whole_rings
from .scenario import MAX_SNR, PER_BS_KEYS, POSITION_KEYS, Scenario
from .traffic_input import check_traffic

_MAX_LINKS = 10**9


def check_network(scenario: Scenario) -> None:
    """All but the layout. The network that a drop is left with after handover passes these checks too."""
    _check_sizes(scenario)
    _check_physics(scenario)
    check_traffic(scenario)


def check_layout(scenario: Scenario) -> None:
    if (names := scenario.bs_labels) is not None and not len(set(names)) == len(names) == scenario.cells:
        raise InputError(
            f"bs_labels needs {scenario.cells} different labels, one for each cell, or --set bs_labels=none"
        )
    if scenario.square_side_m is not None:
        fixed = {"sectors": scenario.sectors > 1, "wrap_around": scenario.wrap_around}
        fixed |= {key: getattr(scenario, key) is not None for key in POSITION_KEYS}
        if clash := [key for key, given in fixed.items() if given]:
            raise InputError(
                f"square_side_m places all at random in a wrapped square: set one of it and {clash[0]} to none"
            )
        if scenario.total_users is None:
            raise InputError("square_side_m needs total_users, since each user goes to its strongest BS")
    if scenario.cells % scenario.sectors:
        raise InputError(f"cells = {scenario.cells} counts sectors, so with sectors = 3 it must be a multiple of 3")
    if scenario.sectors > 1 and any(len(site) > 3 for site in scenario.site_positions or ()):
        raise InputError("site_positions has azimuths, which make a sector of each row: set sectors = 1")
    if scenario.wrap_around and scenario.site_positions is not None:
        raise InputError("wrap_around needs the hexagonal layout: leave out site_positions")
    if scenario.wrap_around and whole_rings(sites := scenario.cells // scenario.sectors) is None:
        fitting = ", ".join(str(each * scenario.sectors) for each in (7, 19, 37))
        raise InputError(f"wrap_around needs whole rings of sites, and there are {sites}: set cells to {fitting}…")
    if scenario.propagation != "power_law":
        heights = [p[2] for p in (*(scenario.site_positions or ()), *(scenario.user_positions or ())) if len(p) > 2]
        if any(height and not 1 < height <= 300 for height in heights):
            raise InputError(
                f"{scenario.propagation} needs heights above the ground, from 1 to 300 m: check z. To pass over "
                "heights above sea level, put z_m:none in site_columns and user_columns"
            )
        if not 0.5e9 <= scenario.carrier_hz <= 100e9:
            raise InputError(f"carrier_hz = {scenario.carrier_hz:g}: {scenario.propagation} holds from 0.5e9 to 100e9")


def _check_sizes(scenario: Scenario) -> None:
    for key in PER_BS_KEYS:
        value = getattr(scenario, key)
        if isinstance(value, list) and len(value) != scenario.cells:
            named = f"{key}, or {key.removesuffix('dbm')}w," if key.endswith("power_dbm") else key
            raise InputError(
                f"{named} has {len(value)} values: give one, or one for each of the {scenario.cells} cells"
            )
    users = scenario.users
    if scenario.total_users not in (None, sum(users)):
        raise InputError(f"total_users = {scenario.total_users}, but the cells have {sum(users)}: set it to none")
    if not sum(users):
        raise InputError("users_per_cell: at least one cell needs a user")
    if sum(users) * scenario.cells > _MAX_LINKS:
        raise InputError(
            f"cells and users_per_cell give {sum(users) * scenario.cells:.1e} links, which need "
            f"{sum(users) ** 2 * 8 / 1e9:,.0f} GB of memory or more; the limit is {_MAX_LINKS:.0e} links"
        )
    for key, single in (("weights", "1"), ("load_bps", "20e6")):
        if isinstance(value := getattr(scenario, key), list):
            nested = bool(value) and isinstance(value[0], list)
            if (tuple(np.size(row) for row in value) if nested else (len(value),) * scenario.cells) != users:
                raise InputError(
                    f"{key} does not fit users_per_cell = {scenario.users_per_cell}: the scenario has {some(value)}. "
                    f"Give one for each user of a cell, such a list for each cell, or --set {key}={single}"
                )
    if scenario.user_labels is not None and tuple(map(len, scenario.user_labels)) != users:
        raise InputError(
            "user_labels does not fit users_per_cell: give a list for each cell, or --set user_labels=none"
        )
    if not scenario.per_user("weights").any():
        raise InputError("weights: at least one must be above 0")
    if scenario.user_positions is not None and len(scenario.user_positions) != sum(users):
        raise InputError(f"user_positions has {len(scenario.user_positions)} users, and users_per_cell {sum(users)}")


def _check_physics(scenario: Scenario) -> None:
    edge_m = scenario.cell_radius_m * math.sqrt(3) / 2
    if scenario.user_positions is None and scenario.square_side_m is None and scenario.min_distance_m >= edge_m:
        raise InputError(
            f"min_distance_m = {scenario.min_distance_m:g} leaves no room for users: with "
            f"cell_radius_m = {scenario.cell_radius_m:g} it must be under {edge_m:.4g}"
        )
    nearest = 10 ** (-scenario.pathloss_at_1m_db / 10) * scenario.min_distance_m**-scenario.pathloss_exponent
    if scenario.propagation == "power_law" and nearest / scenario.noise_w > MAX_SNR:
        raise InputError("pathloss_at_1m_db and min_distance_m give an SNR above 220 dB at 1 W: raise one of them")
    if scenario.pilot_count >= scenario.coherence_symbols:
        raise InputError(
            f"{scenario.pilot_count} pilots leave no symbol for data: lower pilots, or raise coherence_symbols"
        )
    most_db = scenario.max_sinr_db
    if most_db is not None and scenario.min_rate_bps > scenario.data_bandwidth_hz * math.log2(1 + 10 ** (most_db / 10)):
        raise InputError(f"min_rate_bps = {scenario.min_rate_bps:g} needs an SINR above max_sinr_db = {most_db:g}")
    if scenario.min_rate_bps > 60 * scenario.data_bandwidth_hz:
        raise InputError(f"min_rate_bps = {scenario.min_rate_bps:g} is over 60 bit/s for each Hz of bandwidth_hz")
