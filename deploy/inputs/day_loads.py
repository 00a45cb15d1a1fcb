"""The load of each user in each period of a day, for each of the settings that are compared."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...common.algebra.arrays import Floats
from ...common.checks.arguments import as_array, is_path
from ...common.checks.errors import InputError
from ...common.checks.notices import collect_notices, notice, some
from ...common.files.tables.loads import DAY_H, Loads, read_loads
from ...common.files.tables.positions import read_site_list
from ...common.model.scenario import Scenario
from ...common.model.scenario_input import scenario_values
from .prepare import build_job
from .request import Request

PROFILES = {
    "itu": ".236 .182 .127 .093 .073 .064 .065 .094 .158 .197 .204 .217 "
    ".235 .264 .275 .260 .268 .281 .290 .297 .275 .267 .271 .267",
    "earth": ".79 .62 .42 .28 .20 .16 .15 .19 .26 .39 .51 .59 .64 .65 .68 .72 .75 .78 .81 .86 .94 .99 1.00 .92",
}
"""Hours 0 to 23, before they are scaled to a peak of 1. docs/day.md has their sources."""


@dataclass(frozen=True, eq=False)
class Setting:
    """One value of each compared key, and the network's loads under it."""

    values: dict[str, Any]
    scenario: Scenario
    loads: Loads

    def network_load_bps(self, period: int) -> float:
        return float(self._by_user_bps(period).sum())

    def load_bps(self, period: int) -> Any:
        """The key's value in this period."""
        loads_bps = self._by_user_bps(period)
        return self.scenario.network.by_cell(loads_bps) if np.ptp(loads_bps) else float(loads_bps[0])

    def _by_user_bps(self, period: int) -> Floats:
        """A user who is handed over keeps the load of its listed cell."""
        network = self.scenario.network
        by_cell: Floats = np.broadcast_to(self.loads.factors[period], network.cells)
        if self.loads.kind != "volume":
            loads_bps = self.scenario.per_user("load_bps") * by_cell[network.serving]
        elif self.loads.per_cell:
            loads_bps = by_cell[network.serving] / np.array(network.users)[network.serving]
        else:
            loads_bps = by_cell[network.serving] / network.total_users
        return np.asarray(loads_bps)


@dataclass(frozen=True)
class LoadSource:
    """What --loads names, and the values of the keys that say how to read it."""

    given: Any
    load_columns: object = None
    load_gaps: object = None


def day_settings(request: Request, compared: list[dict[str, Any]], source: LoadSource) -> list[Setting]:
    """Each setting may have other cells, so the loads are joined to each one's own. All get the same periods."""
    settings: list[Setting] = []
    loads_by_network: dict[str, Loads] = {}
    for values in compared:
        own = replace(request, overrides={**(request.overrides or {}), **values})
        with collect_notices(quiet=True) as of_the_files:
            job, channel_input = build_job(own)
            other_labels = _other_labels(own, job.scenario)
        if not settings:  # Said now, a fault in a file can be mended before the whole day has run.
            for text in of_the_files:
                if ": no effect" not in text:
                    notice(text)
        _check_has_traffic(job.scenario)
        cells = job.scenario.cells, channel_input.inputs(job.scenario).get("bs_labels"), other_labels
        if (network := repr(cells)) not in loads_by_network:
            loads_by_network[network] = _loads(
                source, *cells, bool(scenario_values(own.scenario, own.overrides).get("site_rows"))
            )
        _check_users_can_take(job.scenario, loads_by_network[network])
        settings.append(Setting(values, job.scenario, loads_by_network[network]))
    starts_h = np.unique(np.concatenate([each.loads.starts_h for each in settings]))
    return [replace(each, loads=_in_periods(each.loads, starts_h)) for each in settings]


def _other_labels(request: Request, scenario: Scenario) -> dict[str, list[str]]:
    """The further columns of a site list that name its cells. A table of loads may use any of them."""
    keys = scenario_values(request.scenario, request.overrides)
    path = keys.get("site_positions")
    if not isinstance(path, str) or scenario.site_positions is None or scenario.sectors > 1:
        return {}
    return read_site_list(Path(path), keys.get("site_columns"), keys.get("site_rows")).other_labels


def _check_has_traffic(scenario: Scenario) -> None:
    poisson = 'traffic_model = "ftp3"'
    if scenario.joint:
        also = "" if scenario.traffic_model == "ftp3" else f" and {poisson}"
        raise InputError(
            f"a day needs one serving BS for each user, as joint transmission has no traffic: set servers = 1{also}"
        )
    if scenario.traffic_model != "ftp3":
        raise InputError(f"a day needs Poisson traffic: use the scenario nr, or set {poisson}")


def _check_users_can_take(scenario: Scenario, loads: Loads) -> None:
    if loads.kind == "volume" and loads.per_cell:
        without_users = np.flatnonzero(loads.factors.any(axis=0) & (np.array(scenario.users) == 0)).tolist()
        if without_users:
            names = [scenario.bs_labels[bs] for bs in without_users] if scenario.bs_labels else without_users
            raise InputError(f"the cells {some(names)} have a volume, and no user to take it: raise users_per_cell")
    if scenario.total_users is not None and np.ptp(loads.factors, axis=1).any():
        raise InputError(
            "a load for each cell does not work with total_users, whose users change cells from drop to drop: "
            "give one load for the whole network, as load_columns=cell:none does, or use users_per_cell"
        )


def _in_periods(loads: Loads, starts_h: Floats) -> Loads:
    """The same loads in periods that may be shorter."""
    holding = np.searchsorted(loads.starts_h, starts_h, side="right") - 1
    return replace(loads, starts_h=starts_h, factors=loads.factors[holding])


def _loads(
    source: LoadSource,
    cells: int,
    bs_labels: Sequence[str] | None,
    other_labels: dict[str, list[str]],
    is_a_selection: bool,
) -> Loads:
    given = source.given
    if is_path(given) and (Path(given).exists() or str(given).lower() not in PROFILES):
        if not Path(given).exists():
            raise InputError(f"--loads {given} is neither a file nor a built-in profile ({', '.join(PROFILES)})")
        gaps = str(source.load_gaps or "skip")
        return read_loads(
            Path(given), source.load_columns, cells, bs_labels, gaps, other_labels, is_a_selection=is_a_selection
        )
    if source.load_columns is not None or source.load_gaps is not None:
        notice("load_columns and load_gaps: no effect, as the loads are no table")
    if is_path(given):
        profile = np.array(PROFILES[str(given).lower()].split(), dtype=float)
        given = profile / profile.max()
    factors = as_array(given)
    sound = factors.dtype.kind in "iuf" and factors.ndim and factors.size and np.isfinite(factors).all()
    if not sound or factors.min() < 0 or factors.shape[1:] not in ((), (cells,)):
        raise InputError("loads must be a file, a profile's name, or factors from 0 up as (period,) or (period, cell)")
    return Loads(np.arange(len(factors)) * DAY_H / len(factors), factors.reshape(len(factors), -1).astype(float))
