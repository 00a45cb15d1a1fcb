import copy
import doctest
import json
import pickle
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

import joulebeam
from joulebeam import InputError, Policy, RunError, check, gym_env, parallel_env, run
from support.own_schemes import learning_examples
from support.samples import ROOT, quick_run
from support.traffic import write_trace

STATES = [{"power_w": 5}, {"power_w": 1, "after_ms": 6, "wake_ms": 3, "transition_j": 0.02}]
SMALL = {"traffic_model": "ftp3", "load_bps": 8e6, "file_bytes": 20_000, "sleep_states": STATES, "latency_cost_w": 20}
SMALL |= {"users_per_cell": [2, 3, 1], "cell_radius_m": 200, "slots": 63, "drops": 2}
UNSEEDED, SMALL = SMALL, SMALL | {"seed": 0}
FITFUL = """
import zlib

from joulebeam import Policy

class Fitful(Policy):
    period_slots = 5

    def act(self, observation):
        number = zlib.crc32(observation.tobytes())
        return number % 5, number // 5 % 4, number // 20 % 5
"""
"""It takes every action at times, and another if any bit of its observation differs."""


def play(env, act, **reset):
    """The observations, the rewards and the infos of an episode, each as a list over steps of dicts by agent."""
    observations, infos = env.reset(**reset)
    steps = [(observations, dict.fromkeys(env.agents, 0.0), infos)]
    while env.agents:
        observations, rewards, _, _, infos = env.step({agent: act(observations[agent]) for agent in env.agents})
        steps.append((observations, rewards, infos))
    return list(zip(*steps, strict=True))


def total(infos, name):
    return sum(info[name] for step in infos for info in step.values())


def figures_of(action, keys=SMALL, **options):
    return play(parallel_env(keys, **options), lambda _: action)[2][-1]["bs_0"]["figures"]


@pytest.mark.parametrize("scheme", ["uncoordinated", "refined"])
def test_pettingzoo_accepts_it(scheme):
    parallel_api_test(parallel_env(SMALL, scheme=scheme), num_cycles=20)
    parallel_seed_test(lambda: parallel_env(SMALL, scheme=scheme))


def test_gymnasium_accepts_it():
    check_env(gym_env(SMALL), skip_render_check=True)


@pytest.mark.parametrize(
    ("scheme", "keys", "in_process"),
    [
        ("uncoordinated", {"csi": "pilots", "subbands": 2, "sounding": "on_demand"}, True),
        ("statistical", {"antenna_muting": True, "backhaul_delay_ms": 2}, True),
        ("refined", {}, False),
        ("refined", {"warmup_ms": 23, "sync_period_ms": 20, "sync_j": 0.04, "max_sinr_db": 26}, True),
    ],
)
def test_a_policy_gets_the_same_figures_as_a_scheme(here, scheme, keys, in_process):
    Path("fitful.py").write_text(FITFUL)
    exec(FITFUL, names := {})
    overrides = keys | {"drops": 1, "training": False}
    env = parallel_env(SMALL, overrides=overrides, scheme=scheme, period_slots=5)
    observations, _, infos = play(env, names["Fitful"]().act)
    summary = run(
        SMALL, overrides=overrides | {"fitful.scheme": scheme}, schemes="fitful.py:Fitful", in_process=in_process
    )
    figures = infos[-1]["bs_0"]["figures"]
    assert figures == {name: summary["schemes"]["fitful"][name] for name in figures}
    assert figures["delivered_files"] > 5
    assert all(env.observation_space(agent).contains(each) for step in observations for agent, each in step.items())
    assert total(infos, "energy_j") == pytest.approx(figures["consumed_power_w"] * 0.063)
    assert total(infos, "backhaul_bytes") == figures["backhaul_bytes"]
    kinds = {row["kind"] for row in summary["schemes"]["fitful"]["backhaul_traffic"]}
    assert not kinds if scheme == "uncoordinated" else "setting" in kinds


@pytest.mark.parametrize("scheme", ["uncoordinated", "refined"])
def test_the_action_of_zeros_leaves_the_scheme_as_it_is(scheme):
    plain = quick_run(SMALL | {"training": True, "drops": 1}, scheme)["schemes"][scheme]
    for name in ("consumed_power_w", "delivered_bps", "latency_ms"):
        assert figures_of([0, 0, 0], scheme=scheme)[name] == pytest.approx(plain[name], rel=0.02)


@pytest.mark.parametrize("scheme", ["uncoordinated", "statistical", "refined"])
def test_a_higher_price_of_power_saves_energy_and_costs_time(scheme):
    cheap, dear = (figures_of([0, 0, price], SMALL | {"load_bps": 30e6}, scheme=scheme) for price in (1, 4))
    assert dear["consumed_power_w"] < cheap["consumed_power_w"]
    assert dear["upt_bps"] < cheap["upt_bps"]


@pytest.mark.parametrize(
    ("action", "joules", "latency_ms", "backlog_j"),
    [
        ([1, 0, 0], 19 * 5e-3 + 14e-3, 1.5, 0),  # The file is sent in slot 5.
        ([1, 3, 0], 19 * 5e-3 + 11e-3, 1.5, 0),
        ([2, 0, 0], 19 * 1e-3 + 14e-3 + 0.02, 4.5, 0.02 + 3e-3 * 21),  # Waking takes three slots.
        ([4, 0, 0], 20 * 1e-3, 15.5, 0.02 + 3e-3 * 21 + 14.02 * 20e-3),  # It never wakes, and all the load is left.
    ],
)
def test_the_reward_is_the_joules_and_the_latency_worked_out_by_hand(here, action, joules, latency_ms, backlog_j):
    keys = {"cells": 1, "users_per_cell": 1, "user_positions": [[40, 0]], "max_power_dbm": 10, "slots": 20}
    keys |= {"traffic_model": write_trace([(4.5, 0, 10)]), "sleep_states": STATES, "latency_cost_w": 20}
    _, rewards, infos = play(parallel_env(keys), lambda _: action, seed=0)
    assert total(infos, "energy_j") == pytest.approx(joules, abs=3e-5)  # The amplifier draws up to 20 mW.
    assert total(infos, "latency_s") == pytest.approx(latency_ms / 1000)
    assert [step["bs_0"]["backlog_j"] for step in infos] == pytest.approx([0, 0, backlog_j], abs=3e-5)
    assert sum(step["bs_0"] for step in rewards) == pytest.approx(-joules - 0.02 * latency_ms - backlog_j, abs=3e-5)


@pytest.mark.parametrize(("load_bps", "rate_bps"), [(0, 1), (8e6, 6 * 8e6), (30e6, 3 * 20e6)])
def test_a_waiting_bit_costs_the_peak_power_over_the_load_or_the_bandwidth(load_bps, rate_bps):
    keys = SMALL | {"load_bps": load_bps, "max_power_dbm": 40, "amplifier_inefficiency": 2}
    observations, _, infos = play(parallel_env(keys), lambda _: [3, 0, 0])
    for agent, last in observations[-1].items():
        bits = 8 * 20_000 * (10 ** last[:3] - 1).sum()
        assert infos[-1][agent]["backlog_j"] == pytest.approx(bits * 3 * (14 + 20) / rate_bps, rel=1e-5)


@pytest.mark.parametrize(
    ("slots", "unscored_steps", "load_bps"),
    [(1, 0, 10e6), (10, 0, 10e6), (100, 0, 10e6), (1, 10, 10e6), (20, 10, 10e6), (100, 0, 1e6), (20, 0, 100e6)],
)
def test_never_sending_is_worse_than_the_timers(slots, unscored_steps, load_bps):
    keys = {"cells": 3, "wrap_around": False, "slots": 10 * unscored_steps + slots, "load_bps": load_bps}
    env = gym_env("bursty", overrides=keys)

    def episode(sleep, seed):
        env.reset(seed=seed)
        for _ in range(unscored_steps):
            env.step([0] * 9)
        return sum(env.step([sleep, 0, 0] * 3)[1] for _ in range(0, slots, 10))

    timers, light, deep = (sum(episode(sleep, seed) for seed in range(3)) for sleep in (0, 5, 6))
    assert timers > max(light, deep)


def test_a_bs_observes_nothing_of_another_cells_queues_or_actions(here):
    def seen_by_first(foreign_bytes, foreign_action):
        trace = write_trace([(1, 0, 300_000), (2, 3, foreign_bytes)])
        env = parallel_env({"traffic_model": trace, "sleep_states": STATES, "latency_cost_w": 20})
        env.reset(seed=0)
        return env.step({"bs_0": [0, 0, 0], "bs_1": foreign_action, "bs_2": [0, 0, 0]})[0]["bs_0"]

    quiet = seen_by_first(10**4, [3, 0, 0])
    np.testing.assert_array_equal(quiet, seen_by_first(10**7, [4, 2, 1]))
    assert (seen_by_first(10**7, [0, 0, 0])[9:12] > quiet[9:12]).all()  # Its users report the interference.


def test_episodes_follow_the_seed_and_keep_off_the_scored_drops():
    env = gym_env(SMALL)
    first, second, again = env.reset(seed=7)[0], env.reset()[0], env.reset(seed=7)[0]
    np.testing.assert_array_equal(first, again)
    np.testing.assert_array_equal(second, env.reset(options={"drop": 1})[0])
    scored = gym_env(SMALL, overrides={"training": False}).reset(seed=7)[0]
    assert len({each.tobytes() for each in (first, second, scored, env.reset(seed=8)[0])}) == 4


def test_environments_with_no_seed_play_different_episodes():
    assert len({gym_env(UNSEEDED).reset()[0].tobytes() for _ in range(4)}) == 4
    env = gym_env(UNSEEDED)
    np.testing.assert_array_equal(env.reset()[0], env.reset(options={"drop": 0})[0])


@pytest.mark.parametrize(
    ("keys", "overrides", "options", "seed"),
    [
        ({"seed": 7}, {}, None, 7),
        ({}, {"seed": 0}, None, 0),
        ({}, {"training": False}, None, 0),
        ({}, {}, {"drop": 5}, 0),
    ],
)
def test_a_reset_with_no_seed_keeps_the_drops_that_the_user_has_chosen(keys, overrides, options, seed):
    env, seeded = (gym_env(UNSEEDED | keys, overrides=overrides) for _ in range(2))
    np.testing.assert_array_equal(env.reset(options=options)[0], seeded.reset(seed=seed, options=options)[0])
    np.testing.assert_array_equal(env.reset()[0], seeded.reset()[0])


COPIES = pytest.mark.parametrize(
    "copied", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))], ids=["deep", "pickle"]
)


@COPIES
def test_copies_of_a_new_environment_draw_their_own_seeds(copied):
    env = parallel_env(UNSEEDED)
    assert len({each.reset()[0]["bs_0"].tobytes() for each in (copied(env), copied(env), env)}) == 3


@COPIES
@pytest.mark.parametrize("steps", [0, 3, 7])
def test_a_copy_goes_on_as_its_original_does(copied, steps):
    env = gym_env(UNSEEDED, scheme="refined")
    env.reset(seed=3), env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(7)]
    for action in actions[:steps]:
        env.step(action)
    twin, original = ([*map(each.step, actions[steps:]), each.reset()] for each in (copied(copied(env)), env))
    np.testing.assert_equal(twin, original)


def test_supersuit_makes_copies_for_stable_baselines3():
    supersuit, _ = pytest.importorskip("supersuit"), pytest.importorskip("stable_baselines3")
    stations = supersuit.pettingzoo_env_to_vec_env_v1(parallel_env(UNSEEDED))
    observations = supersuit.concat_vec_envs_v1(stations, 2, base_class="stable_baselines3").reset()
    assert observations.shape == np.unique(observations, axis=0).shape == (6, 18)


def test_a_deep_copy_of_every_info_lists_the_same_numbers():
    """TorchRL reads them so."""
    infos = [copy.deepcopy(step)["bs_1"] for step in play(parallel_env(SMALL), lambda _: [0, 0, 0])[2]]
    listed = [{key: type(value) for key, value in info.items()} for info in infos]
    assert listed == [{"energy_j": float, "latency_s": float, "backhaul_bytes": int, "backlog_j": float}] * 8


def test_only_the_last_info_has_the_figures_however_it_is_read():
    *earlier, last = (step["bs_1"] for step in play(parallel_env(SMALL), lambda _: [0, 0, 0])[2])
    assert not any("figures" in info for info in earlier)
    deep = copy.deepcopy(last)
    for info in (
        last,
        {**last},
        dict(last.items()),
        json.loads(json.dumps(last)),
        deep,
        pickle.loads(pickle.dumps(deep)),
    ):
        assert info.get("figures") == figures_of([0, 0, 0])


def test_torchrl_plays_a_whole_episode():
    wrapper = pytest.importorskip("torchrl.envs").PettingZooWrapper(parallel_env(SMALL), categorical_actions=True)
    steps = wrapper.rollout(30)
    assert steps["next", "truncated"].flatten().tolist() == [False] * 6 + [True]
    assert steps["next", "bs", "info", "energy_j"][-1].min() > 0


def test_the_single_agent_has_the_sums_of_the_many():
    single, many = gym_env(SMALL), parallel_env(SMALL)
    single.reset(), many.reset()
    for _ in range(7):
        observation, reward, _, truncated, _ = single.step([1, 0, 2, 0, 1, 0, 2, 3, 4])
        rewards = many.step({"bs_0": [1, 0, 2], "bs_1": [0, 1, 0], "bs_2": [2, 3, 4]})[1]
        np.testing.assert_array_equal(observation, many.state())
        assert (reward, truncated) == (pytest.approx(sum(rewards.values())), not many.agents)
    with pytest.raises(InputError, match="call reset"):
        single.step([0] * 9)


def stepped(env, action):
    env.reset()
    env.step(action)


class Steady(Policy):
    action = (0, 0, 0)

    def act(self, observation):
        return self.action


class WithBeams(Steady):
    def beams(self, csi):
        return csi


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: parallel_env("paper"), "needs traffic"),
        (lambda: gym_env(SMALL, scheme="zf"), "one of uncoordinated"),
        (lambda: gym_env(SMALL, period_slots=0), "period_slots"),
        (lambda: gym_env(SMALL).reset(seed=-1), "seed must be"),
        (lambda: stepped(gym_env(SMALL), [0, 0, 0]), r"shape \(9,\)"),
        (lambda: stepped(gym_env(SMALL), [0] * 7 + [4, 0]), r"bs 2 .* muted antennas \(0 to 3\)"),
        (lambda: stepped(parallel_env(SMALL), {"bs_0": [0, 0, 0]}), "none for bs_1"),
        (lambda: quick_run("paper", Steady), "needs traffic"),
        (lambda: quick_run(SMALL, WithBeams), "only `act` is called"),
        (lambda: quick_run(SMALL | {"options": {"steady.action": [0.5, 0, 0]}}, Steady), "three whole numbers"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises((InputError, RunError), match=words):
        call()


def test_the_only_render_mode_is_none():
    spec = gymnasium.envs.registration.EnvSpec("joulebeam-v0", "joulebeam:gym_env", kwargs={"scenario": SMALL})
    assert (
        gymnasium.make(spec, render_mode=None).render_mode is parallel_env(SMALL, render_mode=None).render_mode is None
    )
    for make in (gym_env, parallel_env):
        with pytest.raises(TypeError, match="must be None, not 'rgb_array'"):
            make(SMALL, render_mode="rgb_array")


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    with pytest.raises(InputError, match=r"\[rl\]"):
        parallel_env()


def test_the_pages_policy_gets_the_figures_of_its_loop():
    exec("\n".join(learning_examples()[2:]), names := {})
    figures, schemes = names["infos"]["bs_0"]["figures"], names["summary"]["schemes"]
    assert figures["latency_ms"] == schemes["lightsleeper"]["latency_ms"] != schemes["refined"]["latency_ms"]


def saver_and_timers(options):
    keys = {"cells": 3, "wrap_around": False, "drops": 1, "slots": 300} | options
    return quick_run("bursty", [f"{ROOT}/docs/examples/saver.py:Saver", "uncoordinated"], overrides=keys)["schemes"]


def test_the_trained_policy_carries_the_traffic_on_about_the_energy_of_the_timers():
    saver, timers = saver_and_timers({}).values()
    assert saver["consumed_power_w"] != timers["consumed_power_w"]
    for name in ("delivered_bps", "consumed_power_w"):
        assert saver[name] == pytest.approx(timers[name], rel=0.15)


@pytest.mark.skipif(not find_spec("stable_baselines3"), reason="needs Stable-Baselines3")
def test_the_script_trains_a_policy_that_runs(tmp_path):
    out = tmp_path / "short.npz"
    subprocess.run([sys.executable, ROOT / "docs/examples/train_saver.py", "--steps=1", f"--out={out}"], check=True)
    assert saver_and_timers({"saver.model_file": str(out)})["saver"]["delivered_files"] > 0


def test_a_policy_conforms(here):
    Path("steady.py").write_text(FITFUL.replace("observation.tobytes()", "bytes(self.bs)"))
    assert check("steady.py:Fitful", SMALL)


@pytest.mark.parametrize("name", ["training_data", "TrainingData", "score", "Policy", "parallel_env", "gym_env"])
def test_the_docstrings_example_runs(name):
    (example,) = [each for each in doctest.DocTestFinder().find(getattr(joulebeam, name), globs={}) if each.examples]
    assert doctest.DocTestRunner().run(example).failed == 0


def test_each_bs_is_charged_its_own_amplifiers_inefficiency(here):
    """Both send at their limit of 10 mW in every slot, and draw 14 W beside their amplifiers."""
    keys = {"cells": 2, "users_per_cell": 1, "max_power_dbm": 10, "amplifier_inefficiency": [2, 50], "slots": 10}
    keys |= {"traffic_model": write_trace([(0, 0, 10**9), (0, 1, 10**9)]), "latency_cost_w": 1e6}
    keys |= {"user_positions": [[40, 0], [790, 433]], "site_positions": [[0, 0], [750, 433]]}
    infos = play(parallel_env(keys), lambda _: [0, 0, 0], seed=0)[2][-1]
    assert [infos[f"bs_{bs}"]["energy_j"] / 0.01 for bs in range(2)] == pytest.approx([14.02, 14.5])


def test_the_observed_idle_time_starts_anew_after_each_busy_slot(here):
    keys = {"cells": 1, "users_per_cell": 1, "user_positions": [[40, 0]], "slots": 40, "latency_cost_w": 20}
    env = parallel_env(keys | {"traffic_model": write_trace([(13, 0, 10)])})
    observations = play(env, lambda _: [0, 0, 0], seed=0)[0]
    assert [10 ** each["bs_0"][4] - 1 for each in observations] == pytest.approx([0, 10, 6, 16, 26], rel=1e-5)
