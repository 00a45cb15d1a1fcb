"""The one list of cells that are off in all drops of a job, and the coverage that it costs."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...agents.radio.sources import open_source
from ...common.checks.errors import InputError
from ...common.checks.notices import notice
from ...common.model.statistics import Statistics
from ...common.radio.coverage import Coverage, CoverageLimit
from ...common.radio.placement import area_gains
from ...common.run.association import cell_numbers, cells_listed_off
from ...common.run.drop import make_drop
from ...common.run.job import Job
from ...coordinator.large_system.switching_off import CellSearch, SampleDrop
from .channel_inputs import ChannelInput

_POINTS_A_CELL, _FEWEST_POINTS, _MOST_POINTS = 2000, 20_000, 60_000
_SAMPLE_USERS, _MOST_SAMPLE_DROPS = 640, 8
_CHOOSING_DROP, _RANKING_DROP, _MEASURING_DROP = 1_000_000, 2_000_000, 3_000_000
"""The first of the training drops for each purpose. No run has so many drops, so it scores none of these."""
_HARMED_SHARE = 0.01
"""Of sample users. Among many there is always one at the edge of each cell, which must not keep every cell on."""


def with_cells_off(job: Job, channel_input: ChannelInput) -> Job:
    scenario = job.scenario
    labels = channel_input.inputs(scenario).get("bs_labels")
    if scenario.cells_off != "auto":
        off = cells_listed_off(scenario, labels)
        return replace(job, scenario=replace(scenario, cells_off=list(off)), cells_off=off)
    if not scenario.bursty:
        raise InputError('cells_off = "auto" follows the offered load: set traffic_model, or list the cells')
    if scenario.square_side_m is not None:
        raise InputError('cells_off = "auto" needs BSs that stay in place, and square_side_m moves them in each drop')
    always_on = cell_numbers("always_on", scenario.always_on, scenario.cells, labels)
    job = replace(job, scenario=replace(scenario, always_on=list(always_on)))
    if _users_are_given(job):
        notice(
            f'cells_off = "auto" knows the area only by the {sum(scenario.users)} given users, who are scored too: '
            "a place where none of them stands may lose its coverage"
        )
    return replace(job, cells_off=_chosen(job, always_on))


def coverage_kept(job: Job) -> dict[str, Any] | None:
    """The field `coverage` of the results. Unless the users are given, its points have had no part in any choice."""
    if not job.scenario.cells_off or job.scenario.square_side_m is not None:
        return None
    coverage = _coverage(job, _MEASURING_DROP)
    loss_db = coverage.loss_db(job.cells_off)
    return {
        "cells_off": job.cells_off,
        "loss_db": loss_db if math.isfinite(loss_db) else None,
        "points": coverage.points,
        "points_are_the_users": _users_are_given(job),
    }


def _chosen(job: Job, always_on: list[int]) -> list[int]:
    scenario = job.scenario
    samples = [
        SampleDrop(make_drop(scenario, drop, [], None, job.trace_means), _statistics(job, drop))
        for drop in _sample_drops(job, _CHOOSING_DROP)
    ]
    most_harmed = 0 if _users_are_given(job) else int(_HARMED_SHARE * len(samples) * sum(scenario.users))
    search = CellSearch(
        samples,
        cells=scenario.cells,
        always_on=always_on,
        coverage=_limit(job, _CHOOSING_DROP),
        ranking=_limit(job, _RANKING_DROP),
        most_harmed=most_harmed,
    )
    return search.cells_off()


def _limit(job: Job, first_drop: int) -> CoverageLimit | None:
    loss_db = job.scenario.coverage_loss_db
    return None if loss_db is None else _coverage(job, first_drop).limited_to(loss_db)


def _gains_are_given(job: Job) -> bool:
    return job.gains is not None or job.channels is not None


def _users_are_given(job: Job) -> bool:
    return _gains_are_given(job) or job.scenario.user_positions is not None


def _sample_drops(job: Job, first: int) -> range:
    drops_are_alike = _gains_are_given(job) or (_users_are_given(job) and not job.scenario.shadowed)
    enough = min(math.ceil(_SAMPLE_USERS / sum(job.scenario.users)), _MOST_SAMPLE_DROPS)
    return range(first, first + (1 if drops_are_alike else enough))


def _statistics(job: Job, drop: int) -> list[Statistics]:
    """Each BS's gains to the users of this training drop."""
    training = replace(job, scenario=replace(job.scenario, training=True, statistics="gains"))
    return [open_source(training, bs, drop).statistics().without_directions() for bs in range(job.scenario.cells)]


def _coverage(job: Job, first_drop: int) -> Coverage:
    scenario = job.scenario
    if _users_are_given(job):
        by_drop = [[each.gains for each in _statistics(job, drop)] for drop in _sample_drops(job, first_drop)]
        gains = np.hstack(by_drop)
    else:
        points = min(max(_POINTS_A_CELL * scenario.cells, _FEWEST_POINTS), _MOST_POINTS)
        gains = area_gains(replace(scenario, training=True), first_drop, points)
    return Coverage(gains * scenario.network.max_power_w[:, None])  # Only ratios of these matter.
