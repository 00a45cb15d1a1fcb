"""Where a job's channels come from: the simulator, a gain table or a channel file."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...common.algebra.arrays import Floats
from ...common.checks.errors import InputError
from ...common.checks.notices import collect_notices, notice, report, some
from ...common.files.channels.file_patterns import as_paths
from ...common.files.channels.map_positions import map_positions
from ...common.files.channels.opening import Channels, open_channels
from ...common.files.channels.reader import ChannelFile
from ...common.files.gains.gain_table import Gains, GainTable
from ...common.files.gains.opening import gain_array, gain_columns, read_gains
from ...common.files.tables.user_order import UserOrder
from ...common.model.scenario import DIRECTION_KEYS, GEOMETRY_KEYS, MAX_SNR, Scenario
from ...common.model.scenario_input import LABEL_KEYS, build_scenario, notice_moved_users, with_sizes
from ...common.radio.placement import place_users
from ...common.radio.propagation import links
from ...common.run.association import cells_listed_off
from ...common.run.job import Job
from .file_scan import FileScan, assign_cells, scan_file
from .plausibility import check_distances, check_file, check_gains, check_tr38901_ranges
from .request import PathLike, Request

ScenarioValues = dict[str, Any]
"""The scenario keys that the user has set."""

_DEFAULT_WARMUP = 100
_SAMPLED_STATIONS = 32
_SIMULATED_KEYS = (*GEOMETRY_KEYS, *DIRECTION_KEYS, *LABEL_KEYS)


class ChannelInput:
    """The steps in which `prepare` asks a kind of input for its part of the job."""

    samples: int | None = None
    """How many slots the statistics are estimated from, or None where the model gives them."""

    def with_own_keys(self, values: ScenarioValues) -> ScenarioValues:
        """The keys, with those that this input decides."""
        return values

    def with_channels(self, job: Job) -> Job:
        """The job with its channels, checked against its scenario."""
        return job

    def inputs(self, scenario: Scenario) -> dict[str, Any]:
        """The user's files, how they were read, and their labels."""
        return {key: labels for key in LABEL_KEYS if (labels := getattr(scenario, key)) is not None}

    def positions(self, scenario: Scenario) -> dict[str, Any] | None:
        return None

    def most_links(self, scenario: Scenario) -> int:
        """About how many links the longest report has, or all if that is not known."""
        return sum(scenario.users)

    def path_gains(self, scenario: Scenario, drop: int) -> Floats:
        """(bs, user), at any one scale: what the users measure before they are served."""
        raise NotImplementedError

    def check_has_gains(self, scenario: Scenario) -> None:
        """For a scenario whose drops' networks follow from `path_gains`."""


class SimulatedInput(ChannelInput):
    def path_gains(self, scenario: Scenario, drop: int) -> Floats:
        layout, users = place_users(scenario, drop)
        return np.array([links(scenario, layout, bs, users, drop).gains for bs in range(scenario.cells)])

    def most_links(self, scenario: Scenario) -> int:
        layout, users = place_users(scenario, 0)
        sample = range(0, scenario.cells, math.ceil(scenario.cells / _SAMPLED_STATIONS))
        return max(_report_length(scenario, bs, links(scenario, layout, bs, users, 0).gains) for bs in sample)

    def positions(self, scenario: Scenario) -> dict[str, Any]:
        layout, users = place_users(scenario, 0)
        if scenario.user_positions is not None:
            check_distances(scenario, layout.xyz, users.xyz)
        if scenario.propagation != "power_law":
            check_tr38901_ranges(scenario, layout.xyz, users.xyz)
        shown = _positions(
            scenario, layout.xyz, users.xyz, hexagonal=not (scenario.site_positions or scenario.square_side_m)
        )
        bearings = [
            None if math.isnan(each) else round(90 - each, 6) % 360 for each in np.degrees(layout.facing).tolist()
        ]
        return shown | ({"azimuths_deg": bearings} if any(each is not None for each in bearings) else {})


@dataclass(frozen=True)
class GainsInput(ChannelInput):
    """Simulated fading on the user's path gains."""

    table: GainTable
    source: Gains | None
    """None for a caller's array."""
    columns: str = ""
    """The value of gain_columns."""

    @classmethod
    def open(cls, gains: PathLike | ArrayLike, values: ScenarioValues) -> "GainsInput":
        if isinstance(gains, str | os.PathLike):
            source = gains if isinstance(gains, Gains) else Gains(gains)
            columns = values.get("gain_columns")
            found = read_gains(source, columns)
            report(f"read {found.read_as}")
            return cls(found, source, gain_columns(columns).text())
        table, users = gain_array(gains, values.get("users_per_cell"))
        return cls(GainTable(table, list(map(str, range(len(users)))), UserOrder(list(range(sum(users))), users)), None)

    @property
    def title(self) -> str:
        return "the gains array" if self.source is None else os.fspath(self.source)

    def with_own_keys(self, values: ScenarioValues) -> ScenarioValues:
        values = _without_unused(values, _SIMULATED_KEYS, self.title)
        if self.columns:
            del values["gain_columns"]
        counts = self.table.users.counts
        return with_sizes(values, self.title, cells=len(counts), users_per_cell=counts)

    def with_channels(self, job: Job) -> Job:
        path_gains = self.table.path_gains(job.scenario.noise_w)
        gains = path_gains / job.scenario.noise_w
        if gains.max() > MAX_SNR:
            raise InputError(f"{self.title} has a gain over the limit of 220 dB above the noise")
        unit = "check that it holds no SNR, and its unit" + ", which --quantity states" * (self.source is not None)
        check_gains(job.scenario, gains, self.title, unit, unit, "check that bs and cell are not swapped")
        notice_moved_users(job.scenario, self.table.users, self.title)
        return replace(job, gains=path_gains.tolist())

    def inputs(self, scenario: Scenario) -> dict[str, Any]:
        if self.source is None:
            return {"arrays": ["gains"]}
        described = {"gains": self.title, "bs_labels": self.table.bs_labels, "user_labels": self.table.user_labels}
        flags = _option_flags(self.source) + ["--set", f"gain_columns={self.columns}"] * bool(self.columns)
        return described | {"read_as": self.table.read_as} | ({"channel_flags": flags} if flags else {})

    def path_gains(self, scenario: Scenario, drop: int) -> Floats:
        return self.table.path_gains(scenario.noise_w)

    def most_links(self, scenario: Scenario) -> int:
        return max(_report_length(scenario, bs, row) for bs, row in enumerate(self.path_gains(scenario, 0)))


@dataclass(frozen=True)
class FileInput(ChannelInput):
    """A channel file, whose sizes become the scenario's."""

    file: ChannelFile
    counts: tuple[int, ...]
    warmup: int
    flags: list[str]
    """The command-line flags that read it in the same way."""
    scan: FileScan | None
    """None for a file on another host."""

    @classmethod
    def open(cls, channels: Channels, values: ScenarioValues) -> "FileInput":
        band = {key: values[key] for key in ("bandwidth_hz",) if key in values}
        opened = open_channels(channels, build_scenario(band).bandwidth_hz)
        warmup = warmup_slots(opened.file, channels.warmup)
        file, counts, scan = assign_cells(opened, scan_file(opened.file, warmup), values.get("users_per_cell"))
        flags = _flags(replace(channels, warmup=warmup)) if file.array is None else []
        return cls(file, counts, warmup, flags, scan)

    @property
    def samples(self) -> int:  # type: ignore[override]
        return self.warmup

    @property
    def _scored(self) -> int:
        return self.file.size("slot") - self.warmup

    @property
    def _moved_users(self) -> UserOrder | None:
        users = UserOrder(self.file.user_order or self.file.split_order or [], self.counts)
        return users if users.moved else None

    def with_own_keys(self, values: ScenarioValues) -> ScenarioValues:
        file = self.file
        values = _without_unused(values, (*_SIMULATED_KEYS, "correlation", "speed_kmh"), file.title)
        if values.get("drops", 1) != 1:
            notice(f"drops: no effect, since {file.title} is one drop")
        sizes = {"cells": len(self.counts), "users_per_cell": self.counts, "antennas": file.size("antenna")}
        sizes["subbands"] = file.size("subband")
        return {"slots": self._scored} | with_sizes(values, file.title, **sizes) | {"drops": 1}

    def with_channels(self, job: Job) -> Job:
        file, scenario = self.file, job.scenario
        if (left := self._scored - scenario.warmup_slots) < 1:
            raise InputError(f"warmup_ms leaves none of the {self._scored} slots of {file.title} to score: lower it")
        if scenario.slots > left:
            if scenario.slots != self._scored:
                notice(f"slots = {scenario.slots}, but {file.title} has only {left} after the warm-up")
            scenario = replace(scenario, slots=left)
        if users := self._moved_users:
            notice_moved_users(scenario, users, file.title)
        if self.scan is not None:
            check_file(scenario, file, self.scan)
            file = replace(file, odd_warmup=self.scan.odd_warmup or None)
        if self.scan is not None and file.array is None:
            file = replace(file, paths=[os.path.abspath(path) for path in file.paths])
        return replace(job, scenario=scenario, channels=file, warmup=self.warmup, samples=self.samples)

    def inputs(self, scenario: Scenario) -> dict[str, Any]:
        described: dict[str, Any] = {} if self.scan is None else {"channels": self.file.to_json()}
        again = {"channel_flags": self.flags} if self.file.array is None else {"arrays": ["channels"]}
        described |= {} if self.file.carrier_axis is None else {"slot_is": "one subcarrier"}
        described |= {"user_labels": users.labels} if (users := self._moved_users) else {}
        return described | {"warmup": self.warmup} | again

    def check_has_gains(self, scenario: Scenario) -> None:
        if self.scan is None:
            raise InputError(f"{scenario.reassigned[0]} needs every link's gain, and these channels are on other hosts")

    def path_gains(self, scenario: Scenario, drop: int) -> Floats:
        """Over the slots that give the statistics."""
        assert self.scan is not None
        return (
            self.scan.gains
            if self.samples > self.warmup
            else self.scan.early_gains[:, self.file.user_order or slice(None)]
        )

    def positions(self, scenario: Scenario) -> dict[str, Any] | None:
        stored = None if self.scan is None else map_positions(self.file)
        return stored and _positions(scenario, *stored, hexagonal=False)


class ArrayInput(FileInput):
    """A caller's array, all of which is solved and gives the statistics. Its scenario may be the one that drew it."""

    @classmethod
    def find(cls, request: Request, values: ScenarioValues) -> "FileInput":
        assert request.channels is not None
        if values.get("user_positions") is not None or values.get("total_users"):
            values["users_per_cell"] = list(build_scenario(values).users)
        if _names_cells_by_label(values.get("cells_off")):  # The labels go with the geometry, which the array replaces.
            drawn = build_scenario(values)
            values["cells_off"] = cells_listed_off(drawn, drawn.bs_labels)
        return cls.open(request.channels, values)

    @property
    def samples(self) -> int:  # type: ignore[override]
        return self.file.size("slot")

    def with_own_keys(self, values: ScenarioValues) -> ScenarioValues:
        with collect_notices(quiet=True):
            return super().with_own_keys(values | {"slots": self.samples})


def _names_cells_by_label(cells: object) -> bool:
    return isinstance(cells, list) and any(isinstance(each, str) for each in cells)


def warmup_slots(file: ChannelFile, wanted: int | None) -> int:
    slots = file.size("slot")
    warmup = min(_DEFAULT_WARMUP, slots // 2) if wanted is None else wanted
    if not 0 <= warmup < slots:
        raise InputError(
            f"--warmup {warmup} must leave a slot to score: {file.title} has {slots}, so use 0 to {slots - 1}"
        )
    return warmup


def _report_length(scenario: Scenario, bs: int, gains: Floats) -> int:
    return int(scenario.reported(gains / scenario.noise_w, bs).sum())


def _positions(scenario: Scenario, sites: Floats, users: Floats, hexagonal: bool) -> dict[str, Any]:
    by_cell = [users[own, :2].tolist() for own in scenario.network.own]
    return {"sites_m": sites[:, :2].tolist(), "users_m": by_cell, "hexagonal": hexagonal}


def _without_unused(values: ScenarioValues, keys: Sequence[str], title: str) -> ScenarioValues:
    if unused := [key for key in keys if key in values and values[key] != getattr(Scenario, key)]:
        notice(f"{some(unused)}: no effect, since the channels come from {title}")
    return {key: value for key, value in values.items() if key not in keys}


def _flags(channels: Channels) -> list[str]:
    """The command-line flags that read the file in the same way."""
    return [word for path in as_paths(channels.files) for word in ("--channels", path)] + _option_flags(channels)


def _option_flags(options: Channels | Gains) -> list[str]:
    flags = []
    for key, value in vars(options).items():
        if key not in ("file", "files") and value is not None and value is not False:
            flags += [f"--{key.replace('_', '-')}", *([] if value is True else [str(value)])]
    return flags
