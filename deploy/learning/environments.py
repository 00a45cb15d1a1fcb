"""The public functions that make the environments for reinforcement learning. They need the extra `rl`."""

from collections.abc import Mapping
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from ...common.checks.errors import InputError
from ...common.model.scenario_input import ScenarioSource
from ...common.schemes.policy import Policy
from .episodes import Episodes

if TYPE_CHECKING:
    from .interfaces import NetworkEnv, StationsEnv


def parallel_env(
    scenario: ScenarioSource = "bursty",
    *,
    overrides: Mapping[str, Any] | None = None,
    scheme: str = Policy.scheme,
    period_slots: int = Policy.period_slots,
    render_mode: None = None,
) -> "StationsEnv":
    """A PettingZoo `ParallelEnv` on a scenario with traffic, in which each BS is an agent: "bs_0", "bs_1" and so on.

    A BS that `cells_off` lists is no agent.
    An episode is one training drop, and a step is `period_slots` slots in which `scheme` makes the beams.
    `reset(seed=s)` starts at the first drop of that seed, `reset()` takes the next, and `options={"drop": d}` any.
    A first `reset()` draws a random seed, unless the scenario or the overrides set `seed`, or `training` is false.
    Nothing is drawn, so `render_mode` can only be None.

    An observation is (4·K + 6,), for the most users K that a BS can have. As log10(1 + x), it has each own user's
    queue in files, then each one's wait in ms, mean SNR at 1 W, and reported interference over the noise, and then the
    BS's idle time in ms. After those come whether it could send at once, its busy share so far, and its last action.

    An action is three whole numbers, of which 0 always leaves things as they would be:

    - The sleep. With S sleep states, 1 + i takes state i whenever no user waits, and 1 + S + i even while some do.
    - How many antennas are muted.
    - An index into (1, 0.25, 0.5, 2, 4), the factor on the price of a radiated watt.

    A BS's reward, in J, is −(energy_j + latency_cost_w·latency_s + backlog_j). latency_s is the time that its users'
    files have waited in the step, and backlog_j charges the last step for unsent bits and for a sleep that it has
    chosen. Its info has all three, its `backhaul_bytes`, and in the last step the drop's `figures`.

    >>> from joulebeam import parallel_env
    >>> env = parallel_env("bursty", overrides={"cells": 3, "wrap_around": False})
    >>> observations, infos = env.reset(seed=0)
    >>> observations, rewards, _, truncated, infos = env.step({agent: [0, 4, 0] for agent in env.agents})
    >>> observations["bs_0"].shape, sorted(infos["bs_0"])
    ((22,), ['backhaul_bytes', 'backlog_j', 'energy_j', 'latency_s'])
    """
    _check_usable(render_mode)
    from .interfaces import StationsEnv

    return StationsEnv(Episodes(scenario, overrides, scheme, period_slots))


def gym_env(
    scenario: ScenarioSource = "bursty",
    *,
    overrides: Mapping[str, Any] | None = None,
    scheme: str = Policy.scheme,
    period_slots: int = Policy.period_slots,
    render_mode: None = None,
) -> "NetworkEnv":
    """A Gymnasium `Env` in which one agent acts for all BSs. The arguments are those of `parallel_env`.

    An observation is (bs·(4·K + 6),) and an action (bs·3,): those of each BS, one after another. The reward, in J, and
    the info are the sums over the BSs. What such a central agent would send and receive is not counted as backhaul.

    >>> from joulebeam import gym_env
    >>> env = gym_env("bursty", overrides={"cells": 3, "wrap_around": False})
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, _, truncated, info = env.step(env.action_space.sample())
    >>> observation.shape, reward < 0
    ((66,), True)
    """
    _check_usable(render_mode)
    from .interfaces import NetworkEnv

    return NetworkEnv(Episodes(scenario, overrides, scheme, period_slots))


def _check_usable(render_mode: object) -> None:
    if render_mode is not None:
        # Stable-Baselines3 asks for "rgb_array" first, and does without it only after a TypeError.
        raise TypeError(f"render_mode must be None, not {render_mode!r}: the environments draw nothing")
    if not (find_spec("gymnasium") and find_spec("pettingzoo")):
        raise InputError("the environments need Gymnasium and PettingZoo: in the clone, run pip install '.[rl]'")
