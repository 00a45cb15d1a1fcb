"""The load of each user in each period of a day, for each of the settings that are compared."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...common.arguments import as_array, is_path
from ...common.arrays import Floats
from ...common.errors import InputError
from ...common.files.tables.loads import DAY_H, Loads, read_loads
from ...common.model.scenario import Scenario
from ...common.notices import collect_notices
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

    def load_bps(self, period: int) -> Any:
        """The key's value in this period. A user who is handed over keeps the load of its listed cell."""
        network = self.scenario.network
        factors: Floats = np.broadcast_to(self.loads.factors[period], network.cells)
        loads_bps = self.scenario.per_user("load_bps") * factors[network.serving]
        return network.by_cell(loads_bps) if np.ptp(loads_bps) else float(loads_bps[0])


def day_settings(request: Request, compared: list[dict[str, Any]], given: Any, columns: object) -> list[Setting]:
    """Each setting may have other cells, so the loads are joined to each one's own. All get the same periods."""

    @cache
    def loads_of(cells: int, bs_labels: tuple[str, ...] | None) -> Loads:
        return _loads(given, columns, cells, bs_labels)

    settings = []
    for values in compared:
        with collect_notices(quiet=True):
            job, channel_input = build_job(replace(request, overrides={**(request.overrides or {}), **values}))
        _check_has_traffic(job.scenario)
        labels = channel_input.inputs(job.scenario).get("bs_labels")
        loads = loads_of(job.scenario.cells, labels and tuple(labels))
        _check_cells_keep_their_users(job.scenario, loads)
        settings.append(Setting(values, job.scenario, loads))
    starts_h = np.unique(np.concatenate([each.loads.starts_h for each in settings]))
    return [replace(each, loads=_in_periods(each.loads, starts_h)) for each in settings]


def _check_has_traffic(scenario: Scenario) -> None:
    poisson = 'traffic_model = "ftp3"'
    if scenario.joint:
        also = "" if scenario.traffic_model == "ftp3" else f" and {poisson}"
        raise InputError(
            f"a day needs one server for each user, as joint transmission has no traffic: set servers = 1{also}"
        )
    if scenario.traffic_model != "ftp3":
        raise InputError(f"a day needs Poisson traffic: use the scenario nr, or set {poisson}")


def _check_cells_keep_their_users(scenario: Scenario, loads: Loads) -> None:
    if scenario.total_users is not None and np.ptp(loads.factors, axis=1).any():
        raise InputError(
            "a load for each cell does not work with total_users, whose users change cells from drop to drop: "
            "give one load for the whole network, as load_columns=cell:none does, or use users_per_cell"
        )


def _in_periods(loads: Loads, starts_h: Floats) -> Loads:
    """The same loads in periods that may be shorter."""
    holding = np.searchsorted(loads.starts_h, starts_h, side="right") - 1
    return replace(loads, starts_h=starts_h, factors=loads.factors[holding])


def _loads(given: Any, columns: object, cells: int, bs_labels: Sequence[str] | None) -> Loads:
    if is_path(given) and (Path(given).exists() or str(given).lower() not in PROFILES):
        if not Path(given).exists():
            raise InputError(f"--loads {given} is neither a file nor a built-in profile ({', '.join(PROFILES)})")
        return read_loads(Path(given), columns, cells, bs_labels)
    if is_path(given):
        profile = np.array(PROFILES[str(given).lower()].split(), dtype=float)
        given = profile / profile.max()
    factors = as_array(given)
    sound = factors.dtype.kind in "iuf" and factors.ndim and factors.size and np.isfinite(factors).all()
    if not sound or factors.min() < 0 or factors.shape[1:] not in ((), (cells,)):
        raise InputError("loads must be a file, a profile's name, or factors from 0 up as (period,) or (period, cell)")
    return Loads(np.arange(len(factors)) * DAY_H / len(factors), factors.reshape(len(factors), -1).astype(float))
