"""The episodes behind PettingZoo's and Gymnasium's interfaces. Only this module imports those."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, MultiDiscrete
from pettingzoo import ParallelEnv

from ...agents.steps.policy import action_counts, observation_bounds
from ...common.checks.arguments import number_array
from ...common.checks.errors import InputError
from ...common.checks.notices import some
from .episodes import Episodes, Period

ByAgent = dict[str, Any]


def _spaces(episodes: Episodes, stations: int) -> tuple[Box, MultiDiscrete]:
    """Of the observations and the actions of so many BSs, one after another."""
    high = np.tile(observation_bounds(episodes.scenario, episodes.most_users), stations)
    return Box(np.zeros_like(high), high), MultiDiscrete(np.tile(action_counts(episodes.scenario), stations))


class _LastInfo(dict[str, Any]):
    """A BS's info with `figures`. It is a plain dict, except that a deep copy leaves that key out of its `items`.

    TorchRL takes such a copy and makes a tensor of each item, which must be a number that `reset` has given too.
    Programs read `figures` from this dict, and take its presence for the end of an episode.
    """

    _unlisted: str | None = None

    def items(self) -> Any:
        return {key: value for key, value in super().items() if key != self._unlisted}.items()

    def __deepcopy__(self, memo: dict[int, Any]) -> "_LastInfo":
        twin = _LastInfo(deepcopy(dict(self), memo))
        twin._unlisted = "figures"
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class StationsEnv(ParallelEnv):  # type: ignore[misc]  # PettingZoo publishes no types
    """Every BS is an agent."""

    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        self.render_mode = None
        self.metadata = {"name": "joulebeam", "render_modes": []}
        self.possible_agents = [f"bs_{bs}" for bs in episodes.stations]
        self.agents: list[str] = []
        spaces = {agent: _spaces(episodes, 1) for agent in self.possible_agents}
        self.observation_spaces = {agent: each[0] for agent, each in spaces.items()}
        self.action_spaces = {agent: each[1] for agent, each in spaces.items()}
        self.state_space = _spaces(episodes, len(episodes.stations))[0]
        self._latest: Period | None = None

    def observation_space(self, agent: str) -> gymnasium.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gymnasium.Space[Any]:
        return self.action_spaces[agent]

    def state(self) -> Any:
        """All BSs' observations, one after another, for a central critic."""
        if self._latest is None:
            raise InputError("there is no state yet: call reset first")
        return self._latest.observations.flatten()

    def reset(self, seed: int | None = None, options: Mapping[str, Any] | None = None) -> tuple[ByAgent, ByAgent]:
        return self._take(self._episodes.reset(seed, options))

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        agents = self.possible_agents
        if not isinstance(actions, Mapping):
            raise InputError(f"actions must be a dict with an action for each agent, not {type(actions).__name__}")
        if missing := [agent for agent in self.agents if agent not in actions]:
            raise InputError(f"actions has none for {some(missing)}")
        period = self._episodes.step([actions[agent] for agent in self.agents])
        observations, infos = self._take(period)
        rewards = dict(zip(agents, period.rewards.tolist(), strict=True))
        return observations, rewards, dict.fromkeys(agents, False), dict.fromkeys(agents, not self.agents), infos

    def _take(self, period: Period) -> tuple[ByAgent, ByAgent]:
        agents = self.possible_agents
        self._latest, self.agents = period, list(agents) if period.figures is None else []
        observations = dict(zip(agents, period.observations.copy(), strict=True))
        kind = dict if self.agents else _LastInfo
        return observations, {agent: kind(period.info(bs)) for bs, agent in enumerate(agents)}


class NetworkEnv(gymnasium.Env[Any, Any]):
    """One agent acts for all BSs."""

    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        self.observation_space, self.action_space = _spaces(episodes, len(episodes.stations))

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        period = self._episodes.reset(seed, options)
        super().reset(seed=None if seed is None else int(seed))
        return period.observations.ravel(), period.info()

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if (given := number_array("action", action)).shape != self.action_space.shape:
            raise InputError(f"action must have the shape {self.action_space.shape}, three for each BS: {given.shape}")
        period = self._episodes.step(list(given.reshape(-1, 3)))
        ended = period.figures is not None
        return period.observations.ravel(), float(period.rewards.sum()), False, ended, period.info()
