"""Trains one policy for all base stations with Stable-Baselines3's PPO, and writes the weights of saver.py.

python docs/examples/train_saver.py [--steps 20000] [--out docs/examples/saver.npz]
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv, VecMonitor, VecNormalize

from joulebeam import parallel_env


class EachStation(VecEnv):
    """Shows every BS to Stable-Baselines3 as an environment of its own, so that they share one policy."""

    def __init__(self, env):
        self.env, self.names = env, env.possible_agents
        super().__init__(len(self.names), env.observation_space(self.names[0]), env.action_space(self.names[0]))

    def reset(self):
        return np.array(list(self.env.reset()[0].values()))

    def step_async(self, actions):
        self.actions = dict(zip(self.names, actions, strict=True))

    def step_wait(self):
        observations, rewards, _, ended, infos = (list(each.values()) for each in self.env.step(self.actions))
        if ended[0]:
            # PPO estimates the value of what follows a truncation, so the backlog would count twice.
            rewards = [reward + info["backlog_j"] for reward, info in zip(rewards, infos, strict=True)]
            infos = [{"terminal_observation": each, "TimeLimit.truncated": True} for each in observations]
            observations = self.reset()
        return np.array(observations), np.array(rewards), np.array(ended), infos

    def get_attr(self, attr_name, indices=None):
        return [getattr(self.env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name, value, indices=None):
        setattr(self.env, attr_name, value)

    def env_method(self, method_name, *arguments, indices=None, **options):
        return [getattr(self.env, method_name)(*arguments, **options)] * len(self._get_indices(indices))

    def env_is_wrapped(self, wrapper_class, indices=None):
        return [False for _ in self._get_indices(indices)]

    def close(self):
        self.env.close()


def train(steps):
    stations = EachStation(parallel_env("bursty", overrides={"slots": 1000, "seed": 0}))
    ppo = PPO(
        "MlpPolicy",
        VecNormalize(VecMonitor(stations), norm_obs=False, gamma=0.95),
        learning_rate=lambda remaining: 1.5e-3 * max(remaining, 0),
        n_steps=200,
        batch_size=25 * stations.num_envs,
        n_epochs=6,
        gamma=0.95,
        gae_lambda=0.6,
        seed=0,
        verbose=1,
    )
    choices = stations.action_space.nvec
    with torch.no_grad():  # Exploration starts near the action 0, which leaves the built-in scheme as it is.
        ppo.policy.action_net.bias[choices.cumsum() - choices] = 1.0
    ppo.learn(steps * stations.num_envs, log_interval=10)
    model = {"choices": choices}
    for number, layer in enumerate([*ppo.policy.mlp_extractor.policy_net[::2], ppo.policy.action_net]):
        model |= {f"{name}{number}": values.detach().numpy() for name, values in layer.named_parameters()}
    return model


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train the policy of saver.py.")
    parser.add_argument("--steps", type=int, default=20_000, help="of the whole network")
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name("saver.npz"))
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    np.savez_compressed(arguments.out, **train(arguments.steps))
