"""`joulebeam check`: tries a scheme on networks and in ways that bring out the usual mistakes."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from traceback import walk_tb
from typing import Any

import numpy as np

from ...common.algebra.arrays import Complexes
from ...common.checks.errors import InputError, RunError, SchemeError
from ...common.checks.notices import collect_notices
from ...common.files.channels.opening import Channels
from ...common.model.scenario_input import scenario_values
from ...common.run.job import Job
from ...common.schemes.loading import Code, load, mentions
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
_SMALL: dict[str, Any] = {"cells": 2, "users_per_cell": 2, "antennas": 3}
_ONE_CELL: dict[str, Any] = {"cells": 1, "users_per_cell": 2, "antennas": 8, "cell_radius_m": 200}
_TRAFFIC = {
    "light traffic, in which queues run empty": (10_000, 40),
    "heavy traffic, in which queues grow": (1_000_000, 5),
}
"""The bytes of a file, and the mean number of slots from one of a user's files to the next."""
_WARMUP, _SCORED = 8, 4
_SAME = 1e-9
"""Beams count as the same if they differ by less than this share of the largest."""


@dataclass(frozen=True)
class Finding:
    trial: str
    fault: str | None
    binding: bool = True
    """False for what is likely a mistake, and is allowed."""
    cause: Hashable = field(default=None, repr=False, compare=False)
    """Equal for two faults that have one cause."""

    @property
    def verdict(self) -> str:
        if self.fault is None:
            return "ok"
        return "FAIL" if self.binding else "note"


def check_scheme(request: Request) -> list[Finding]:
    """`request` names one scheme, and perhaps options and keys. A name that leads to no scheme raises InputError.

    If it names a scenario, every trial keeps that scenario's sizes.
    """
    fixed = set(_SHORT).union(*(_NETWORKS.values() if request.scenario is None else ()))
    if taken := [key for key in scenario_values(request.overrides) if key in fixed]:
        cure = "" if taken[0] in _SHORT else ", unless you name a scenario"
        raise InputError(f"--set {taken[0]}: check chooses that key itself{cure}")
    with collect_notices():
        try:
            job = prepare(request).job
        except SchemeError as error:
            return [Finding("it loads, and has the methods that it needs", str(error))]
    if len(job.schemes) > 1:
        raise InputError("check takes one scheme")
    findings = _each_cause_once(_Trials(request, job).findings())
    for place, finding in enumerate(findings if request.scenario is None else ()):
        if finding.trial in _NETWORKS and re.search("shape|size|dimension", finding.fault or ""):
            advice = "If the scheme is made for one size of network, name a scenario of that size after it."
            findings[place] = replace(finding, fault=f"{finding.fault}\n{advice}")
            break
    return findings


def _each_cause_once(findings: Iterable[Finding]) -> list[Finding]:
    """The first trial that a cause fails stands for the others, and names them."""
    groups: dict[Hashable, list[Finding]] = {}
    for finding in findings:
        groups.setdefault(finding.cause or finding.trial, []).append(finding)
    return [
        replace(first, fault=f"{first.fault}\nThe same cause fails: {'; '.join(each.trial for each in others)}.")
        if others
        else first
        for first, *others in groups.values()
    ]


def _tried(name: str, trial: Callable[[], object]) -> Finding:
    try:
        with collect_notices(quiet=True):
            trial()
    except RunError as error:
        return Finding(name, str(error), cause=_cause_of(error))
    return Finding(name, None)


def _cause_of(error: RunError) -> Hashable:
    """The kind and the place of an exception in the scheme, or else our own message without its numbers."""
    if (raised := error.__cause__) is None:
        return re.sub(r"\([\d, ]*\)|\d[\d.,e+-]*", "", str(error))
    return type(raised), *((frame.f_code.co_filename, line) for frame, line in walk_tb(raised.__traceback__))


def _beams(request: Request, driver: Driver = run_in_process) -> Complexes:
    return beams_of(prepare(request).job, driver)


def _differ(first: Complexes, second: Complexes) -> bool:
    return bool(np.abs(first - second).max() > _SAME * np.abs(first).max())


def _uses_traffic(code: Code) -> bool:
    sleep = load(code).sleep
    return (
        mentions(code, "queued_bits") or mentions(code, "sleep", "STORE_ATTR") or not (sleep is None or callable(sleep))
    )


class _Trials:
    def __init__(self, request: Request, job: Job) -> None:
        self._request = request
        self._choice = job.schemes[0]
        self._sized = request.scenario is not None
        self._delayed = job.scenario.has_delay
        self._scenario = job.scenario
        self._networks = _NETWORKS
        self._drawn = _SMALL
        if self._sized:
            scenario = job.scenario
            keys = scenario_values(request.scenario, request.overrides) | {"users_per_cell": list(scenario.users)}
            keys["cells_off"] = []  # The trials compare beams, on every BS.
            if scenario.bursty:  # A file for each user in every other slot, or these short drops would have none.
                keys |= {"traffic_model": "ftp3", "load_bps": min(4000 * scenario.file_bytes / scenario.slot_ms, 1e15)}
                keys["warmup_ms"] = 0
            keys = {key: value for key, value in keys.items() if key not in _SHORT}
            self._request = replace(request, scenario=keys, overrides=None)
            self._drawn = keys
            self._networks = {
                "the scenario's network": keys | {"drops": 2, "slots": 6},
                "one slot": keys | {"drops": 1, "slots": 1},
            }

    def findings(self) -> Iterator[Finding]:
        request, traits, code = self._request, self._choice.traits, self._choice.code
        runs = {name: replace(request, scenario=keys) for name, keys in self._networks.items()}
        if traits.feedback and not self._sized:
            runs["feedback on two subbands"] = replace(request, scenario=_SHORT | {"subbands": 2})
        if code is not None and mentions(code, "cluster_users") and not self._sized:
            runs["two servers a user, and a BS with none of its own"] = replace(
                request, scenario=_SHORT | {"servers": 2, "users_per_cell": [2, 0, 3]}
            )
        runs |= {name: self._on(channels) for name, channels in self._degenerate().items()}
        findings = [_tried(name, partial(_beams, each)) for name, each in runs.items()]
        yield from findings
        if self._scenario.bursty or (code is not None and _uses_traffic(code) and not self._scenario.joint):
            for name, files in _TRAFFIC.items():
                yield _tried(name, partial(_repeats, self._with_traffic(*files)))
        if findings[0].fault is not None:
            return  # The rest compare runs, which this scheme cannot finish.
        plain = runs[findings[0].trial]
        yield _tried("the same result twice", partial(_repeats, plain))
        if code is None or code.portable:
            yield _tried("the same result in one process and in many", partial(_keeps_apart, plain))
        else:
            reason = "not tried, since other processes cannot import this class: move it to a file of its own"
            yield Finding("the same result in one process and in many", reason, binding=False)
        yield _tried("no use of later slots", self._is_causal)
        if traits.per_slot and self._channels().shape[-3] > 1:
            finding = _tried("nothing crosses the backhaul before its delay", self._keeps_the_delay)
            yield replace(finding, binding=self._delayed)
        yield replace(_tried("beams that reach their users", self._is_aimed), binding=False)

    def _with_traffic(self, file_bytes: int, gap_slots: int) -> Request:
        """A scenario that has neither traffic nor sleep states gets the states of `bursty`."""
        scenario = self._scenario
        keys = scenario_values(self._request.scenario, self._request.overrides)
        if not (scenario.bursty or scenario.sleep_states):
            keys["sleep_states"] = scenario_values("bursty")["sleep_states"]
        load_bps = min(8000 * file_bytes / gap_slots / scenario.slot_ms, 1e15)
        keys |= {
            "traffic_model": "ftp3",
            "file_bytes": file_bytes,
            "load_bps": load_bps,
            "min_rate_bps": 0,
            "warmup_ms": 0,
        }
        return replace(self._request, scenario=keys | {"drops": 1, "slots": 100}, overrides=None)

    def _channels(self, seed: int = 0) -> Complexes:
        """(slot, [subband,] bs, cell, user, antenna)"""
        with collect_notices(quiet=True):
            return draw(self._drawn | {"slots": _WARMUP + _SCORED, "seed": seed})

    def _on(self, channels: Complexes) -> Request:
        return replace(self._request, channels=Channels(channels, warmup=_WARMUP))

    def _degenerate(self) -> dict[str, Complexes]:
        """What ray tracers give."""
        channels = self._channels()
        present = np.abs(channels).reshape(-1, *channels.shape[-3:]).sum(axis=(0, -1))[..., None] > 0
        unblocked = present.cumsum().reshape(present.shape) < max(present.sum(), 2)
        return {
            "cross links that are zero": channels * np.eye(len(present))[:, :, None, None],
            "a blocked user, whose channels are zero": channels * unblocked,
            "users with the same channel": channels[..., :1, :] * present,
        }

    def _is_causal(self) -> None:
        channels = self._channels()
        changed = np.concatenate([channels[:-1], self._channels(seed=1)[-1:]])
        if _differ(*(_beams(self._on(each))[:-1] for each in (channels, changed))):
            raise RunError(
                "a change to the last slot changed the beams of earlier ones: slots come in blocks only for speed, "
                "so never sum, average or normalise over the first axis"
            )

    def _keeps_the_delay(self) -> None:
        """BS 0 reaches no user of another cell, so only the backhaul can tell the others that its channel changed."""
        delay = scenario_values(self._request.overrides) | {"backhaul_delay_ms": _SCORED, "slot_ms": 1}
        delay |= {"hop_delay_ms": 0, "csi_age_ms": 0}
        channels = self._channels()
        channels[..., 0, 1:, :, :] = 0
        changed = channels.copy()
        changed[_WARMUP:, ..., 0, 0, :, :] = self._channels(seed=1)[_WARMUP:, ..., 0, 0, :, :]
        beams = (_beams(replace(self._on(each), overrides=delay)) for each in (channels, changed))
        if _differ(*(np.delete(each, 0, axis=channels.ndim - 4) for each in beams)):
            raise RunError(
                "with backhaul_delay_ms, one BS's beams followed another's channel before the delay had passed: the "
                "testbed ages only the csi of `offer` and `to_peers`, so age for yourself what you keep from `beams` "
                "and send later"
            )

    def _is_aimed(self) -> None:
        channels = draw((self._drawn if self._sized else _ONE_CELL) | {"slots": 40})
        beams = _beams(self._on(channels))
        own = np.einsum("...jjkn->...jkn", channels[_WARMUP:])
        own = channels[_WARMUP:] if beams.ndim == channels.ndim else own
        heard, if_conjugated = (np.sum(np.abs(np.sum(own * x, axis=-1)) ** 2) for x in (beams, beams.conj()))
        if not heard:
            raise RunError("no user receives anything")
        if if_conjugated > 2 * heard:
            raise RunError(
                "the conjugate beams would be heard far better: y = Σ csi[n]·x[n], so a matched beam is csi.conj()"
            )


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
            "the roles through a global or a class attribute, and must be sent in a message instead"
        )
