"""Warnings, each with its likely cure, for input that reads well and still looks wrong."""

import numpy as np

from ...common.algebra.arrays import Floats
from ...common.checks.errors import InputError
from ...common.checks.notices import notice, some
from ...common.files.channels.reader import ChannelFile
from ...common.model.scenario import MACRO_AND_MICRO, MAX_SNR, Scenario
from ...common.radio import tr38901
from .file_scan import FileScan

_PLAUSIBLE_SNR_DB = (-20, 100)
_FAR_STRONGER_DB = 10
_HIGHEST_MAST_M = 100
_BLOCKED_IN_WARMUP = (
    "they were attached by the warm-up, in which that link is weak or zero. "
    "Raise --warmup, or list the users cell by cell and use --attach order"
)


def serving_snr_db(scenario: Scenario, gains: Floats) -> Floats:
    """Per antenna and at full power, for the users whose own link is not zero. Gains are in noise units."""
    network = scenario.network
    snr = gains[network.serving, np.arange(network.total_users)] * network.max_power_w[network.serving]
    decibels: Floats = 10 * np.log10(snr[snr > 0])
    return decibels


def check_file(scenario: Scenario, file: ChannelFile, scan: FileScan) -> None:
    scale = file.power_scale(scenario.noise_w)
    if scan.peak * scale > MAX_SNR:
        raise InputError(
            f"{file.title} has a gain over the limit of 220 dB above the noise: check its unit and --scale-db"
        )
    if scan.real_valued and scan.peak:
        notice(
            f"{file.title} has no imaginary part: if it is along an axis, name that reim in --axes; if it is another "
            "array, give --variable REAL,IMAG; if the file holds magnitudes or dB, save the complex channels"
        )
    for axis, fall_db in scan.steep_falls.items():
        notice(
            f"{file.title}: the power falls by {fall_db:.0f} dB along the {file.axes[axis]} axis of size "
            f"{file.shape[axis]}, as it does over paths or taps. If it holds those, save the frequency response, or "
            "save their delays beside them as tau and name that axis path in --axes"
        )
    if len(scan.gains) == scenario.cells:
        too_high = (
            "drop --scale-db" if file.noise_normalised else "if they are divided by the noise, add --noise-normalised"
        )
        too_low = (
            "drop --noise-normalised" if file.noise_normalised else "check that they are amplitudes and not powers"
        )
        check_gains(
            scenario,
            scan.gains * scale,
            file.title,
            f"{too_high}; if they lack path loss, add it with --scale-db",
            f"{too_low}, and set --scale-db",
            _BLOCKED_IN_WARMUP if scan.attached_by_warmup else "check --axes, or use --attach strongest",
        )


def check_gains(scenario: Scenario, gains: Floats, title: str, too_high: str, too_low: str, misplaced: str) -> None:
    """Warn where gains (bs, user) in noise units look wrong. The last three arguments are the cures."""
    network = scenario.network
    names = np.array([f"{cell}/{user}" for cell, count in enumerate(network.users) for user in range(count)])
    own = gains[network.serving, np.arange(network.total_users)]
    snr_db = serving_snr_db(scenario, gains)
    if len(snr_db) and not _PLAUSIBLE_SNR_DB[0] <= (median := float(np.median(snr_db))) <= _PLAUSIBLE_SNR_DB[1]:
        cure = too_high if median > 0 else too_low
        notice(f"{title}: a median serving SNR of {median:.0f} dB is implausible: {cure}")
    if (all_zero := ~gains.any(axis=0)).any():
        notice(
            f"{title}: all-zero channels for the users (cell/user) {some(list(names[all_zero]))}: "
            "they get no rate, so leave blocked users out"
        )
    misattached = gains.max(axis=0) > own * 10 ** (_FAR_STRONGER_DB / 10)
    if misattached.any() and scenario.total_users is None:  # With that key, each user goes to its strongest BS.
        notice(
            f"{title}: the users (cell/user) {some(list(names[misattached]))} are over {_FAR_STRONGER_DB} dB "
            f"stronger at another BS than at their own: {misplaced}"
        )


def check_units(scenario: Scenario) -> None:
    """Warn of values that are legal, and far likelier to be in the wrong unit."""
    sites = np.array([point[:2] for point in scenario.site_positions or [[0, 0]]])
    for wrong, text in (
        (scenario.pathloss_at_1m_db < 0, "pathloss_at_1m_db is below 0, which is a gain: a loss is positive"),
        (scenario.bandwidth_hz < 1e3, "bandwidth_hz is under 1 kHz: 20 MHz is 20e6"),
        (scenario.carrier_hz < 1e6, "carrier_hz is under 1 MHz: 3.5 GHz is 3.5e9"),
        (0 < np.ptp(sites, axis=0).max() < 5, "all sites are within 5 m: give metres, not km or degrees"),
    ):
        if wrong:
            notice(text)


def check_distances(scenario: Scenario, sites: Floats, users: Floats) -> None:
    distance_m = np.linalg.norm(users - sites[scenario.network.serving], axis=1)
    if near := int((distance_m < scenario.min_distance_m).sum()):
        cure = "if positions are in km or degrees, give metres" if near > len(users) / 2 else "lower it to keep them"
        notice(f"{near} of {len(users)} users are within min_distance_m of their site, and count as that far: {cure}")
    if distance_m.max() > 50e3:
        notice(f"a user is {distance_m.max() / 1e3:.0f} km from its site: give all positions in metres from one origin")


def check_tr38901_ranges(scenario: Scenario, sites: Floats, users: Floats) -> None:
    """Warn where `uma` or `umi` is used outside the heights and distances for which it was fitted."""
    model = scenario.propagation
    heights_m = users[:, 2]
    sea_level = "Heights count from the ground: to pass over heights above sea level, put z_m:none in"
    if (outside := (heights_m < tr38901.OUTDOOR_HEIGHT_M) | (heights_m > tr38901.HIGHEST_USER_M)).any():
        notice(
            f"{model} holds for users {tr38901.OUTDOOR_HEIGHT_M} to {tr38901.HIGHEST_USER_M} m high, and "
            f"{outside.sum()} of {len(users)} are not, such as one at {heights_m[outside][0]:g} m. "
            f"{sea_level} user_columns"
        )
    if (highest_m := sites[:, 2].max()) > _HIGHEST_MAST_M:
        notice(
            f"{model} was fitted to BSs {MACRO_AND_MICRO[model].height_m} m high, and one is at {highest_m:g} m. "
            f"{sea_level} site_columns"
        )
    reach_m = scenario.cell_radius_m
    if scenario.user_positions is not None:
        reach_m = np.linalg.norm((users - sites[scenario.network.serving])[:, :2], axis=1).max()
    if reach_m > tr38901.LONGEST_LINK_M:
        notice(
            f"{model} holds within {tr38901.LONGEST_LINK_M / 1e3:g} km, and users are up to {reach_m / 1e3:.3g} km "
            "from their site: their path loss is extrapolated"
        )
