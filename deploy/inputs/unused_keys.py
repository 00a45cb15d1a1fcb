"""Notices for keys that the user has set, and that can have no effect in this job."""

from collections.abc import Iterator

from ...common.checks.notices import notice, some
from ...common.model.scenario import Scenario
from ...common.run.job import Job

_READERS = {
    "rounds": ("priced",),
    "search_effort": ("searched",),
    "conventional_variant": ("conventional",),
    "tolerance": ("conventional", "searched", "wmmse"),
    "power_price": ("refined", "priced", "uncoordinated"),
    "local_passes": ("refined", "priced", "uncoordinated"),
}
"""The keys that only these built-in schemes read."""


def notice_unused_keys(job: Job, preset: set[str], *, predict_only: bool = False) -> None:
    """`preset` are the keys that a built-in scenario has set, and not the user."""
    defaults = Scenario()
    for keys, unused, why in _rules(job, predict_only):
        named = [key for key in keys if key not in preset and getattr(job.scenario, key) != getattr(defaults, key)]
        if unused and named:
            notice(f"{some(named)}: no effect, {why}")


def _rules(job: Job, predict_only: bool) -> Iterator[tuple[tuple[str, ...], bool, str]]:
    """(keys, whether they are unused here, why)"""
    scenario = job.scenario
    power_law = job.scenario.propagation == "power_law"
    yield ("carrier_hz",), power_law and scenario.speed_kmh is None, "with the power law and no speed_kmh"
    yield ("indoor_share",), power_law, "with the power law: set propagation = uma or umi"
    yield (
        ("pathloss_exponent", "pathloss_at_1m_db", "shadowing_db"),
        not power_law,
        f"as {scenario.propagation} has its own",
    )
    has_sectors = scenario.sectors > 1 or any(len(site) > 3 for site in scenario.site_positions or ())
    yield ("tilt_deg",), power_law or not has_sectors, "as only the sectors of propagation = uma or umi are tilted"
    yield ("correlation",), scenario.angular_spread_deg is not None, "as angular_spread_deg gives the correlation"
    placed = scenario.site_positions is not None and scenario.user_positions is not None
    yield ("cell_radius_m",), placed and power_law, "as the sites and the users have their positions"
    yield ("cell_radius_m",), scenario.square_side_m is not None, "in the square of square_side_m"
    estimation = "pilots", "pilot_power_dbm", "coherence_symbols", "error_aware"
    yield estimation, scenario.csi == "perfect", "with perfect CSI: set csi = pilots"
    if not job.schemes:
        return
    yield ("off_power_w",), not scenario.cells_off, "as no cell is off: set cells_off"
    yield ("coverage_loss_db", "always_on"), scenario.cells_off != "auto", 'without cells_off = "auto"'
    yield ("cpu_power_w", "backhaul_j_per_bit"), predict_only, "on a prediction: `run` gives the net EE"
    with_traffic = "load_bps", "file_bytes", "sleep_states", "latency_cost_w", "sounding", "sync_period_ms", "warmup_ms"
    yield with_traffic, not scenario.bursty, "with a full buffer: set traffic_model"
    yield ("sync_j",), not (scenario.bursty and scenario.sync_period_ms), "without traffic and sync_period_ms"
    yield ("load_bps", "file_bytes"), job.trace is not None, "as the trace gives the files"
    yield ("traffic_columns",), job.trace is None, "as no trace is read"
    yield ("outer_layer",), scenario.bursty, "with traffic, whose solves start from the last"
    own = [choice for choice in job.schemes if choice.code is not None]
    yield (
        ("seed", "training"),
        job.channels is not None and scenario.csi == "perfect" and not own and scenario.traffic_model != "ftp3",
        "as nothing is drawn",
    )
    yield ("statistics_slots", "drift_threshold_db"), True, "outside a live agent"
    per_slot = any(c.traits.per_slot or (scenario.bursty and c.traits.long_term and not c.code) for c in job.schemes)
    yield ("backhaul_delay_ms", "hop_delay_ms"), not per_slot, "as no scheme here sends anything in each slot"
    built_in = [choice.traits for choice in job.schemes if choice.code is None]
    yield (
        ("wire_precision",),
        not any(traits.coordinated for traits in built_in),
        "as no built-in scheme here sends anything",
    )
    planned = own or any(traits.reports(scenario.antenna_muting) for traits in built_in)
    yield ("link_threshold_db", "outer_layer"), not planned, "as no scheme here reports statistics"
    for key, readers in _READERS.items():
        hint = f": yours has {own[0].name}.rounds" if own and key == "rounds" else ""
        yield (key,), not set(readers) & set(job.names), f"without {' or '.join(readers)}{hint}"
