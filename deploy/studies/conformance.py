"""`joulebeam check`: tries a scheme on networks and in ways that bring out the usual mistakes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...common.arrays import Complexes
from ...common.errors import InputError, RunError, SchemeError
from ...common.files.channels.opening import Channels
from ...common.model.scenario_input import scenario_values
from ...common.notices import collect_notices
from ..arrays_api import draw
from ..inputs.prepare import prepare
from ..inputs.request import Request
from ..testbed.in_process import run_in_process
from ..testbed.launcher import run_in_processes
from ..testbed.run import Driver, beams_of

_SHORT = {"drops": 1, "slots": 4}
_PLAIN = {"drops": 2, "slots": 6, "weights": [1, 2, 3]}
_NETWORKS: dict[str, dict[str, Any]] = {
    "the paper's network": _PLAIN,
    "one slot": _SHORT | {"slots": 1},
    "one cell with one user and one antenna": _SHORT | {"cells": 1, "users_per_cell": 1, "antennas": 1},
    "more users than antennas": _SHORT | {"cells": 2, "users_per_cell": 5, "antennas": 2},
    "more antennas than users": _SHORT | {"cells": 2, "users_per_cell": 2, "antennas": 8},
    "uneven cells and limits": _SHORT | {"users_per_cell": [3, 1, 2], "max_power_dbm": [20, 46, 33]},
    "a cell with no user": _SHORT | {"users_per_cell": [2, 0, 1]},
}
_WARMUP, _SCORED = 8, 4
_SAME = 1e-9
"""Beams count as the same if they differ by less than this share of the largest."""


@dataclass(frozen=True)
class Finding:
    trial: str
    fault: str | None
    binding: bool = True
    """False for what is likely a mistake, and is allowed."""

    @property
    def verdict(self) -> str:
        if self.fault is None:
            return "ok"
        return "FAIL" if self.binding else "note"


def check_scheme(request: Request) -> Iterator[Finding]:
    """`request` names one scheme, and perhaps options and keys. A name that leads to no scheme raises InputError."""
    fixed = {key for keys in _NETWORKS.values() for key in keys}
    if taken := [key for key in scenario_values(request.overrides) if key in fixed]:
        raise InputError(f"--set {taken[0]}: check chooses that key itself")
    with collect_notices():
        try:
            chosen = prepare(request).job.schemes
        except SchemeError as error:
            chosen, fault = (), str(error)
    if not chosen:
        yield Finding("it loads, and has the methods that it needs", fault)
        return
    if len(chosen) > 1:
        raise InputError("check takes one scheme")
    trials: dict[str, Callable[[], object]] = {
        name: partial(_beams, replace(request, scenario=keys)) for name, keys in _NETWORKS.items()
    }
    if chosen[0].traits.feedback:
        trials["feedback on two subbands"] = partial(_beams, replace(request, scenario=_SHORT | {"subbands": 2}))
    trials |= {name: partial(_beams, _on(request, channels)) for name, channels in _degenerate().items()}
    findings = []
    for name, trial in trials.items():
        findings.append(_tried(name, trial))
        yield findings[-1]
    # These compare runs, so they would only repeat the fault of a scheme that cannot run.
    if findings[0].fault is None:
        plain = replace(request, scenario=_PLAIN)
        yield _tried("the same result twice", partial(_repeats, plain))
        if chosen[0].code is None or chosen[0].code.portable:
            yield _tried("the same result in one process and in many", partial(_keeps_apart, plain))
        else:
            reason = "not tried, since other processes cannot import this class: move it to a file of its own"
            yield Finding("the same result in one process and in many", reason, binding=False)
        yield _tried("no use of later slots", partial(_is_causal, request))
        if chosen[0].traits.per_slot:
            finding = _tried("nothing crosses the backhaul before its delay", partial(_keeps_the_delay, request))
            yield replace(finding, binding=bool(scenario_values(request.overrides).get("backhaul_delay_ms")))
        yield replace(_tried("beams that reach their users", partial(_is_aimed, request)), binding=False)


def _tried(name: str, trial: Callable[[], object]) -> Finding:
    try:
        with collect_notices(quiet=True):
            trial()
    except RunError as error:
        return Finding(name, str(error))
    return Finding(name, None)


def _beams(request: Request, driver: Driver = run_in_process) -> Complexes:
    return beams_of(prepare(request).job, driver)


def _channels(seed: int = 0) -> Complexes:
    return draw({"cells": 2, "users_per_cell": 2, "antennas": 3, "slots": _WARMUP + _SCORED, "seed": seed})


def _on(request: Request, channels: Complexes) -> Request:
    return replace(request, channels=Channels(channels, warmup=_WARMUP))


def _degenerate() -> dict[str, Complexes]:
    """What ray tracers give."""
    channels = _channels()
    return {
        "cross links that are zero": channels * np.eye(2)[:, :, None, None],
        "a blocked user, whose channels are zero": channels * np.array([1, 0])[:, None],
        "users with the same channel": np.repeat(channels[:, :, :, :1], 2, axis=3),
    }


def _differ(first: Complexes, second: Complexes) -> bool:
    return bool(np.abs(first - second).max() > _SAME * np.abs(first).max())


def _repeats(request: Request) -> None:
    if _differ(_beams(request), _beams(request)):
        raise RunError(
            "two runs with one seed gave different beams: draw random numbers from self.random, "
            "and keep nothing in a global or a class attribute"
        )


def _keeps_apart(request: Request) -> None:
    if _differ(_beams(request), _beams(request, run_in_processes)):
        raise RunError(
            "the beams differ when each BS is its own process: if they repeat otherwise, something passes between "
            "the roles through a global or a class attribute, and must be sent in `report` or `offer` instead"
        )


def _is_causal(request: Request) -> None:
    channels = _channels()
    changed = np.concatenate([channels[:-1], _channels(seed=1)[-1:]])
    if _differ(*(_beams(_on(request, each))[:-1] for each in (channels, changed))):
        raise RunError(
            "a change to the last slot changed the beams of earlier ones: slots come in blocks only for speed, "
            "so never sum, average or normalise over the first axis"
        )


def _keeps_the_delay(request: Request) -> None:
    """BS 0 reaches no user of cell 1, so only the backhaul can tell BS 1 that its channel has changed."""
    delayed = replace(
        request, overrides=scenario_values(request.overrides) | {"backhaul_delay_ms": _SCORED, "slot_ms": 1}
    )
    channels = _channels() * np.array([[1, 0], [1, 1]])[:, :, None, None]
    changed = channels.copy()
    changed[_WARMUP:, 0, 0] = _channels(seed=1)[_WARMUP:, 0, 0]
    if _differ(*(_beams(_on(delayed, each))[:, 1] for each in (channels, changed))):
        raise RunError(
            "with backhaul_delay_ms, one BS's beams followed another's channel before the delay had passed: "
            "the testbed ages only the csi of `offer`, so age for yourself what you keep from `beams` and send later"
        )


def _is_aimed(request: Request) -> None:
    channels = draw({"cells": 1, "users_per_cell": 2, "antennas": 8, "slots": 40, "cell_radius_m": 200})
    beams = _beams(_on(request, channels))[:, 0]
    own = channels[_WARMUP:, 0, 0].reshape(beams.shape)
    heard, if_conjugated = (np.sum(np.abs(np.sum(own * x, axis=-1)) ** 2) for x in (beams, beams.conj()))
    if not heard:
        raise RunError("no user receives anything")
    if if_conjugated > 2 * heard:
        raise RunError(
            "the conjugate beams would be heard far better: y = Σ csi[n]·x[n], so a matched beam is csi.conj()"
        )
