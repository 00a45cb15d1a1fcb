"""The plan of `statistical` when several BSs serve each user: the paper's beams, with a power for each link.

With only local CSI, BS l's best beam for user k on the hardening bound is c_lk·A_l⁻¹·h_lk, with the paper's matrix
A_l = Σ_u β_u h_lu h_luᴴ + λ_l I. This is team MMSE (Miretti, Björnson and Gesbert). docs/algorithms.md has the steps,
which run on Monte Carlo samples that the coordinator draws from the statistics.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...common.algebra.arrays import TINY, Bools, Complexes, Floats, abs2, diagonal, norm2, scaled
from ...common.algebra.covariances import of_all_stations
from ...common.algebra.csi import LocalCsi
from ...common.algebra.leakage import leakage_solve
from ...common.model.network import Network
from ...common.model.statistics import Statistics
from ...common.radio.monte_carlo import sample_channels
from .optimiser import power_price_at

_SAMPLES, _MOST_PASSES, _PATIENCE, _LEAST_GAIN = 200, 150, 10, 1e-3


@dataclass(frozen=True, eq=False)
class JointPlan:
    beta: Floats
    lam: Floats
    power_w: Floats
    """(bs, user)"""
    efficiency: float
    """On the samples, in bit/J."""


class _Planner:
    def __init__(self, network: Network, clusters: Bools, statistics: Sequence[Statistics]) -> None:
        self._network, self._clusters = network, clusters
        whole = [each.to_all(network.total_users) for each in statistics]
        sampled = sample_channels(whole, _SAMPLES, network.pilots)
        self._local = [
            LocalCsi(h, slice(0, network.total_users), each.errors) for h, each in zip(sampled, whole, strict=True)
        ]
        self._errors = of_all_stations([each.errors for each in whole], network.total_users, network.antennas)
        self._csi = np.stack(sampled, axis=2)
        """(sample, user, bs, antenna)"""

    def _heard(self, beams: Complexes) -> tuple[Complexes, Floats]:
        """Each user's amplitude from its own stream, and its disturbance, as (sample, user)."""
        shape = *beams.shape[:2], -1
        amplitudes = self._csi.reshape(shape).conj() @ beams.reshape(shape).mT
        wanted = diagonal(amplitudes).copy()
        diagonal(amplitudes)[...] = 0
        carried = self._errors.power(beams.transpose(2, 0, 1, 3)).sum(axis=0) if self._errors else 0
        return wanted, 1 + norm2(amplitudes) + carried

    def _tried(self, beta: Floats, lam: Floats, directions: Complexes, power_w: Floats) -> JointPlan:
        """As the BSs would send them: each at its mean power in every slot, within the limit."""
        network = self._network
        power_w = power_w / np.maximum(power_w.sum(axis=1) / network.max_power_w, 1)[:, None]
        wanted, disturbance = self._heard(
            scaled(directions, np.sqrt(power_w.T / (norm2(directions) + 1e-200))[..., None])
        )
        efficiency = network.efficiency(abs2(wanted) / disturbance, network.effective_w(power_w.sum(axis=1)))
        return JointPlan(beta, lam, power_w, float(efficiency.mean()))

    def from_start(self, beta: Floats, lam: Floats, power_w: Floats) -> JointPlan:
        network, best, calm = self._network, None, 0
        directions = self._directions(beta, lam)
        scales = np.sqrt(power_w / (norm2(directions).mean(axis=0).T + 1e-200))
        for _ in range(_MOST_PASSES):
            plan = self._tried(beta, lam, directions, power_w)
            calm = 0 if best is None or plan.efficiency > best.efficiency * (1 + _LEAST_GAIN) else calm + 1
            best = plan if best is None or plan.efficiency > best.efficiency else best
            if calm == _PATIENCE:
                break
            wanted, disturbance = self._heard(scaled(directions, scales.T[..., None]))
            mean, rest = wanted.real.mean(axis=0), disturbance.mean(axis=0) + wanted.var(axis=0)
            # A user who is past the cap counts for less.
            weights = network.weights * np.minimum(network.max_sinr / (mean**2 / disturbance.mean(axis=0) + TINY), 1)
            aim, beta = weights * mean / rest, weights * mean**2 / (rest * (rest + mean**2))
            price = power_price_at(network, plan.efficiency) * network.relative_inefficiency
            lam = np.maximum(lam * np.sqrt(np.clip(power_w.sum(axis=1) / network.max_power_w, 0.25, 16)), price)
            directions = self._directions(beta, lam)
            direct = np.vecdot(self._csi, directions).real.mean(axis=0).T
            shares = self._clusters / np.maximum(1 - beta * direct, 1e-12)
            scales = shares * aim / (1 + beta * (direct * shares).sum(axis=0))
            power_w = scales**2 * norm2(directions).mean(axis=0).T
        assert best is not None
        return best

    def _directions(self, beta: Floats, lam: Floats) -> Complexes:
        """(sample, user, bs, antenna)"""
        return np.stack(
            [leakage_solve(csi, beta, own) for csi, own in zip(self._local, lam.tolist(), strict=True)], axis=2
        )


def plan_jointly(
    network: Network, clusters: Bools, statistics: Sequence[Statistics], beta: Floats, lam: Floats, power_w: Floats
) -> JointPlan:
    """From the plan for one server a user. One start is that plan, and one has every link on."""
    planner, own = _Planner(network, clusters, statistics), network.serving == np.arange(network.cells)[:, None]
    shares_w = clusters * np.minimum(network.max_power_w / np.maximum(clusters.sum(axis=1), 1), power_w.mean())[:, None]
    plans = planner.from_start(beta, lam, own * power_w), planner.from_start(network.weights, lam, shares_w)
    return max(plans, key=lambda plan: plan.efficiency)
