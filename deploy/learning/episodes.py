"""What both environments step: the one-process driver on one drop, paused at the start of each period.

The pause holds back the air's turns until the actions are there. Everything else is what `run` does.
"""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from ...agents.slots import Turn
from ...agents.steps.policy import Action, PolicyStep, checked_action
from ...common.algebra.arrays import Floats, Ints
from ...common.algebra.leakage import load_lapack
from ...common.checks.arguments import whole_number
from ...common.checks.errors import InputError
from ...common.checks.notices import notice, some
from ...common.model.scenario import Scenario
from ...common.model.scenario_input import ScenarioSource, scenario_values
from ...common.run.job import Job
from ...common.schemes.choice import Choice
from ...common.schemes.policy import Control
from ...common.wire import messages as m
from ...common.wire.keys import METER
from ..inputs.association import with_servers
from ..inputs.channel_inputs import SimulatedInput
from ..inputs.prepare import prepare
from ..inputs.request import CheckedJob, Request
from ..results.summary import summarise
from ..testbed.in_process import OneProcess
from ..testbed.meter import Meter
from ..testbed.scoreboard import Scoreboard
from ..testbed.turn_air import TurnAir
from .backlog import backlog_j
from .data import on_training_drops

_NAME = "policy"
_FIGURES = (
    "ee_bit_per_joule",
    "consumed_power_w",
    "delivered_bps",
    "upt_bps",
    "upt_5_bps",
    "latency_ms",
    "busy_share",
    "delivered_files",
    "unfinished_files",
    "backhaul_bytes",
)


@dataclass(frozen=True, eq=False)
class Period:
    """What a step has led to. Every array has a first axis for the BSs that are on."""

    observations: NDArray[np.float32]
    rewards: Floats
    costs: dict[str, Floats | Ints]
    figures: dict[str, Any] | None
    """Those of the whole drop, once it has ended."""

    def info(self, bs: int | None = None) -> dict[str, Any]:
        """Of this BS, or of the whole network."""
        summed = {name: values.sum().item() if bs is None else values.item(bs) for name, values in self.costs.items()}
        return summed if self.figures is None else summed | {"figures": dict(self.figures)}


class Episodes:
    """Each episode is the next drop."""

    def __init__(
        self, scenario: ScenarioSource, overrides: Mapping[str, Any] | None, scheme: str, period_slots: int
    ) -> None:
        control = Control.checked(scheme, period_slots)
        job = prepare(Request(scenario, on_training_drops(overrides), scheme)).job
        if not job.scenario.bursty:
            raise InputError('an environment needs traffic: use the scenario "nr", or set traffic_model')
        if charged := [key for key in ("cpu_power_w", "backhaul_j_per_bit") if getattr(job.scenario, key)]:
            notice(f"{some(charged)}: no effect, since the reward counts only what the base stations draw")
        if not job.scenario.latency_cost_w:
            notice("latency_cost_w is 0, so the reward ignores how long files wait: set it")
        self._job = replace(job, schemes=(Choice(_NAME, job.schemes[0].traits, control=control),))
        self.scenario = job.scenario
        self._next_drop = 0
        self.stations = job.drop(0).stations
        """The numbers of the BSs that are on. They alone act."""
        self.most_users = _most_users_of_a_bs(job.scenario, self.stations)
        # The scored drops are those of a run, which has a seed even if the user has set none.
        self._seeded = "seed" in scenario_values(scenario, overrides) or not job.scenario.training
        self._episode: _Episode | None = None

    def reset(self, seed: int | None, options: Mapping[str, Any] | None) -> Period:
        if seed is None and not self._seeded and "drop" not in (options or {}):
            seed = secrets.randbits(32)  # Only now, so that each copy of a new environment gets its own.
        if seed is not None:
            if not 0 <= whole_number("seed", seed) < 2**32:
                raise InputError(f"seed must be from 0 to {2**32 - 1}, not {seed}")
            self._job = replace(self._job, scenario=replace(self.scenario, seed=int(seed)))
            self._next_drop = 0
        drop = whole_number("drop", (options or {}).get("drop", self._next_drop))
        if drop < 0:
            raise InputError(f"drop must be at least 0, not {drop}")
        self._episode = _Episode(with_servers(self._job, SimulatedInput(), [drop]), drop, self.most_users)
        self._next_drop = drop + 1
        self._seeded = True
        return self._episode.start

    def step(self, actions: Sequence[Any]) -> Period:
        if self._episode is None:
            raise InputError("no episode is under way: call reset first")
        checked = []
        for bs, action in zip(self.stations, actions, strict=False):
            try:
                checked.append(checked_action(action, self.scenario))
            except ValueError as error:
                raise InputError(f"the action of bs {bs} is {error}") from None
        period = self._episode.step(checked)
        if period.figures is not None:
            self._episode = None
        return period


def _most_users_of_a_bs(scenario: Scenario, stations: list[int]) -> int:
    """In any drop, since an observation has one size. All who are handed over may go to the largest cell."""
    if scenario.total_users is not None:
        return scenario.total_users
    staying = [scenario.users[bs] for bs in stations]
    return max(staying) + sum(scenario.users) - sum(staying)


@cache
def _blas(antennas: int) -> Any:
    """The BLAS libraries that so many antennas need. Finding them is too slow for every step."""
    load_lapack(antennas)
    return ThreadpoolController().select(user_api="blas")


class _Episode:
    def __init__(self, job: Job, drop: int, most_users: int, steps: Sequence[list[Action]] = ()) -> None:
        self._job = job
        self._drop = job.drop(drop)
        self._board = Scoreboard(job.scenario.network)
        self._most_users = most_users
        meter = Meter(job, self._board, None)
        self._driver = OneProcess(job, meter, [drop])
        meter.reply = self._pass_or_hold
        air = meter.air(_NAME, drop)
        assert isinstance(air, TurnAir)
        self._air = air
        control = job.schemes[0].control
        assert control is not None
        self._period = control.period_slots
        self._held: dict[int, m.Turn] = {}
        self._totals: dict[str, Any] = {}
        self._steps: list[list[Action]] = []
        self.start = self._advance()
        for actions in steps:
            self.step(actions)

    def __reduce__(self) -> tuple[Any, ...]:
        """The agents are generators, which cannot be copied. So a copy plays the same actions on the same drop."""
        return _Episode, (self._job, self._drop.number, self._most_users, self._steps)

    def step(self, actions: list[Action]) -> Period:
        for policy, action in zip(self._policies, actions, strict=True):
            policy.action = action
        self._steps.append(actions)
        return self._advance()

    @property
    def _policies(self) -> list[PolicyStep]:
        return [agent.station.policy for agent in self._driver.agents if agent.station and agent.station.policy]

    def _advance(self) -> Period:
        self._release()
        scenario = self._drop.scenario
        turns = [self._held[bs] for bs in self._drop.stations]
        observations = np.array(
            [
                policy.observation(Turn.from_message(turn, self._drop), self._most_users)
                for policy, turn in zip(self._policies, turns, strict=True)
            ]
        )
        costs = self._costs_of_the_period()
        costs["backlog_j"] = np.zeros(scenario.cells)
        ended = turns[0].slot == scenario.simulated_slots
        if ended:
            queued_bits = np.array([turn.queued_bits.sum() for turn in turns])
            costs["backlog_j"] = backlog_j(self._drop, queued_bits, self._steps[-1])
        rewards = -(costs["energy_j"] + scenario.latency_cost_w * costs["latency_s"] + costs["backlog_j"])
        return Period(observations, rewards, costs, self._finish() if ended else None)

    def _costs_of_the_period(self) -> dict[str, Any]:
        """Each is (bs,). They are what the totals have gained since the last call, and a warm-up is free."""
        energy_j, latency_s = self._air.costs()
        byte_counts = (self._driver.agents[bs].account.traffic for bs in self._drop.stations)
        sent = np.array([each.bytes_by_plane().get(m.BACKHAUL, 0) for each in byte_counts])
        totals: dict[str, Any] = {"energy_j": energy_j, "latency_s": latency_s, "backhaul_bytes": sent}
        before = self._totals
        if not before and self._drop.scenario.warmup_slots:
            before = totals
        self._totals = totals
        return {name: total - before.get(name, 0) for name, total in totals.items()}

    def _pass_or_hold(self, bs: int, turn: m.Message) -> None:
        """Hold back the turns at the start of each period, and those at the end of the drop."""
        assert isinstance(turn, m.Turn)
        scored = turn.slot - self._job.scenario.warmup_slots
        starts_period = scored >= 0 and scored % self._period == 0
        if starts_period or scored >= self._job.scenario.slots:
            self._held[bs] = turn
        else:
            self._driver.deliver(METER, bs, turn)

    def _release(self) -> None:
        held = self._held
        self._held = {}
        for bs, turn in held.items():
            self._driver.deliver(METER, bs, turn)
        with _blas(self._job.scenario.antennas).limit(limits=1):
            self._driver.go_on()

    def _finish(self) -> dict[str, Any]:
        self._release()
        figures = summarise(CheckedJob(self._job), self._board, self._driver.accounts())["schemes"][_NAME]
        return {name: figures[name] for name in _FIGURES}
