"""A live agent, for a program of your own."""

import math
import os
import threading
import time
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common.algebra.covariances import ZERO, Covariances
from ..common.algebra.csi import LocalCsi
from ..common.algebra.leakage import load_lapack
from ..common.arguments import check_path, number_array, whole_number
from ..common.arrays import Complexes
from ..common.errors import InputError, RunError
from ..common.model.scenario_input import ScenarioSource, load_scenario
from ..common.model.statistics import Statistics
from ..common.radio.fading import whole_slots
from ..common.schemes.choice import Named, choose, one_live
from ..common.schemes.identity import files_for_hello
from ..common.wire import messages as m
from ..common.wire.address import Address
from ..common.wire.keys import COORDINATOR, bs_role, read_key
from ..common.wire.link import hello
from .callers_input import checked_bs, checked_errors, noise_units
from .connection import Connection
from .radiation import checked_beams
from .schemes import agent_side
from .schemes.full_csi import FullCsi
from .tracking import Tracker

_ANSWER_S, _MOST_ANSWER_S, _AFTER_REFUSAL_S = 30.0, 3600.0, 2.0
"""A report with no answer is made anew after this long, or sooner if it was refused or its solve failed."""


@dataclass(frozen=True)
class AgentStatus:
    connected: bool
    epoch: int
    """The number of the parameters in use. It is 0 before the first, and in a full-CSI scheme."""
    degraded: str | None
    """Why the last beams were not those of a healthy network, or None if they were."""
    refusal: str | None
    """Why the coordinator will not have this agent, or None."""
    backhaul_bytes: int
    active_antennas: int = 0
    """How many of the first antennas the last beams used. The others may be switched off."""


class Agent:
    """One base station's agent. It connects in the background, and makes beams whatever the network does.

    coordinator: HOST:PORT. scenario: a TOML file, a built-in name or a dict, the same as the
    coordinator's. scheme: any that has no rounds, by name or as a class. key:
    this BS's file from `joulebeam keygen`. Call `beams` from one thread.
    """

    def __init__(
        self,
        coordinator: str,
        bs: int,
        scenario: ScenarioSource = None,
        *,
        scheme: Named = "statistical",
        key: str | os.PathLike[str] | None = None,
    ) -> None:
        settings = load_scenario(scenario)
        bs = checked_bs(bs, settings.cells)
        load_lapack(settings.antennas)
        check_path("key", key)
        self._choice = choice = one_live(choose(scheme or "", settings.options, muting=settings.antenna_muting))
        self._side = agent_side(choice, settings, bs)
        self._failure: RunError | None = None
        if isinstance(self._side, FullCsi):
            self._side.patience_rows = whole_slots(settings.delay_slots) * settings.subbands
        self._network, self._error_aware = settings.network, settings.error_aware
        self._cut_errors: tuple[Covariances, int, Covariances] = ZERO, 0, ZERO
        self._given_errors: tuple[NDArray[Any], Covariances] | None = None
        self._tracker = Tracker(settings, bs) if choice.traits.statistics else None
        self._latest: Statistics | None = None
        self._reported: Statistics | None = None
        self._slot, self._state, self._closed = -1, self._side.state, False
        self._active = settings.antennas
        self._patience_s, self._again_at = _ANSWER_S, 0.0
        self._changed = threading.Condition()
        introduction = hello(settings, bs, choice.name, choice.signature(settings.options), files_for_hello(choice))
        self._connection = Connection(
            Address.parse(coordinator),
            COORDINATOR,
            read_key(key, bs_role(bs)),
            lambda: replace(introduction, epoch=self._side.epoch),
            self._on_message,
            settings.wire_precision,
            backlog=2 * settings.block_rows,
        )

    def beams(
        self,
        csi: ArrayLike,
        *,
        slot: int | None = None,
        wait_s: float = 0.0,
        error_covariances: ArrayLike | None = None,
    ) -> Complexes:
        """One slot's beams (own user, antenna) in √W, from its CSI (user, antenna), as in `build_beams`.

        With subbands, both have a first axis for those, and each subband has its share of the power limit.

        `slot` and `wait_s` matter only to a full-CSI scheme: all agents must number a slot alike (the
        default counts the calls), and the call waits up to `wait_s` for the coordinator's beams.

        `error_covariances` says that csi is an estimate, with the error e: the mean of e·eᴴ as (user, antenna,
        antenna), or of |e|² per antenna as (user,). Pass them in every call that they hold for.
        """
        if self._closed:
            raise RunError("this agent is closed")
        if not isinstance(wait_s, Real):
            raise InputError(f"wait_s must be a number of seconds, not {wait_s!r}")
        network = self._network
        channels = noise_units(csi, network.noise_w)
        block = channels[None] if channels.ndim == 2 else channels
        if block.shape != (shape := (network.subbands, network.total_users, network.antennas)):
            needs = f"(subbands, users, antennas) = {shape}" if shape[0] > 1 else f"(users, antennas) = {shape[1:]}"
            raise InputError(f"csi has shape {channels.shape}, and the scenario needs {needs}")
        self._slot = self._slot + 1 if slot is None else whole_number("slot", slot)
        side, connection = self._side, self._connection
        errors = self._errors(error_covariances)
        with self._changed:
            if self._failure is not None:
                failure, self._failure = self._failure, None
                raise failure
            if self._tracker is not None and (latest := self._tracker.add(block, errors)) is not None:
                self._latest = latest
                if self._is_news(self._tracker, latest):
                    connection.send(self._report())
            known = LocalCsi(block[..., : side.active], side.own, self._on_active(errors))
            if self._choice.traits.full_csi:
                connection.send(side.offer(self._slot * len(block), known))
                if wait_s > 0 and connection.connected:
                    self._changed.wait_for(lambda: not side.waiting, float(wait_s))
            self._active = side.active
            beams = checked_beams(self._choice.name, side, known, self._slot)
            away = side.state == "ok" and self._choice.traits.coordinated and not connection.connected
            self._state = "coordinator away" if away else side.state
        return beams[0] if channels.ndim == 2 else beams / math.sqrt(len(beams))

    @property
    def status(self) -> AgentStatus:
        connection = self._connection
        degraded = None if self._state == "ok" else self._state
        backhaul = connection.traffic.bytes_by_plane().get(m.BACKHAUL, 0)
        return AgentStatus(connection.connected, self._side.epoch, degraded, connection.refusal, backhaul, self._active)

    def close(self) -> None:
        """Tell the coordinator that this agent leaves."""
        self._closed = True
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _errors(self, given: ArrayLike | None) -> Covariances:
        """In noise units. While the caller's stay the same, so does the object, and nothing is sent again."""
        if given is None or not self._error_aware:
            return ZERO
        array, network = number_array("error_covariances", given), self._network
        if self._given_errors is None or not np.array_equal(array, self._given_errors[0]):
            self._given_errors = (
                array.copy(),
                checked_errors(array, network.total_users, network.antennas, network.noise_w),
            )
        return self._given_errors[1]

    def _on_active(self, errors: Covariances) -> Covariances:
        active = self._side.active
        if errors is not self._cut_errors[0] or active != self._cut_errors[1]:
            self._cut_errors = errors, active, errors.on_first(active, active)
        return self._cut_errors[2]

    def _is_news(self, tracker: Tracker, latest: Statistics) -> bool:
        if self._reported is None:
            return True
        if not self._side.unanswered:
            self._patience_s = _ANSWER_S
            return tracker.drifted(self._reported, latest)
        if time.monotonic() < self._again_at:
            return False
        self._patience_s *= 2  # a new report voids the answer to the last, which a long solve may still bring
        return True

    def _report(self) -> list[m.Message]:
        self._again_at = time.monotonic() + min(self._patience_s, _MOST_ANSWER_S)
        self._reported = self._latest
        return [] if self._latest is None else self._side.report(self._latest)

    def _on_message(self, message: m.Message) -> list[m.Message]:
        with self._changed:
            self._changed.notify_all()
            try:
                if isinstance(message, m.Refusal):
                    self._again_at = min(self._again_at, time.monotonic() + _AFTER_REFUSAL_S)
                    return []
                if not isinstance(message, m.Welcome):
                    return self._side.receive(message)
                self._side.rejoined()
                return self._report()
            except RunError as error:
                self._failure = error  # a user's scheme has failed, which the caller's thread is to see
                return []
