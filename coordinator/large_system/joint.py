"""The parameters of `statistical` when several BSs serve each user: the paper's beams, with a power for each link.

With only local CSI, BS l's best beam for user k on the hardening bound is v_lk = c_lk·A_l⁻¹·h_lk, with the paper's
matrix A_l = Σ_u β_u h_lu h_luᴴ + λ_l I. This is team MMSE (Miretti, Björnson and Gesbert). User u gets stream k with
the amplitude g_uk = Σ_l h_luᴴ v_lk. With π_lk = E h_lkᴴ A_l⁻¹ h_lk, a pass sets

    T_k = 1 + Σ_i E|g_ki|²       a_k = E g_kk / T_k       m_k = T_k / (T_k − (E g_kk)²)       β_k = w_k m_k a_k²
    b_lk = 1/(1 − β_k π_lk)      c_lk = b_lk w_k m_k a_k / (1 + β_k Σ_j π_jk b_jk)

Here b_lk is zero unless l serves k. The means E are over Monte Carlo samples, drawn from the statistics.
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

_SAMPLES = 200
_MOST_PASSES = 150
_PATIENCE = 10
_LEAST_GAIN = 1e-3
"""The passes end when `_PATIENCE` of them in a row have each raised the best EE by less than this share."""
_LEAST_LOAD, _MOST_LOAD = 0.25, 16
"""λ moves by the root of a BS's power over its limit, which is kept within these so that one pass cannot overshoot."""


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
        self._network = network
        self._clusters = clusters
        whole = [each.to_all(network.total_users) for each in statistics]
        sampled = sample_channels(whole, _SAMPLES, network.pilots)
        self._local = [
            LocalCsi(h, slice(0, network.total_users), each.errors) for h, each in zip(sampled, whole, strict=True)
        ]
        self._errors = of_all_stations([each.errors for each in whole], network.total_users, network.antennas)
        self._csi = np.stack(sampled, axis=2)
        """(sample, user, bs, antenna)"""

    def _heard(self, beams: Complexes) -> tuple[Complexes, Floats]:
        """g_kk, and the disturbance 1 + Σ_{i≠k} |g_ki|² with what any errors carry, both as (sample, user)."""
        samples, users = beams.shape[:2]
        g = self._csi.reshape(samples, users, -1).conj() @ beams.reshape(samples, users, -1).mT
        g_kk = diagonal(g).copy()
        diagonal(g)[...] = 0
        carried = self._errors.power(beams.transpose(2, 0, 1, 3)).sum(axis=0) if self._errors else 0
        return g_kk, 1 + norm2(g) + carried

    def _tried(self, beta: Floats, lam: Floats, directions: Complexes, power_w: Floats) -> JointPlan:
        """These parameters with their EE, if every slot has each beam at its mean power, within the limit."""
        network = self._network
        power_w = power_w / np.maximum(power_w.sum(axis=1) / network.max_power_w, 1)[:, None]
        beams = scaled(directions, np.sqrt(power_w.T / (norm2(directions) + 1e-200))[..., None])
        g_kk, disturbance = self._heard(beams)
        efficiency = network.efficiency(abs2(g_kk) / disturbance, network.effective_w(power_w.sum(axis=1)))
        return JointPlan(beta, lam, power_w, float(efficiency.mean()))

    def from_start(self, beta: Floats, lam: Floats, power_w: Floats) -> JointPlan:
        """The best of the passes from this start. `power_w`, b, c and π are (bs, user)."""
        directions = self._directions(beta, lam)
        c = np.sqrt(power_w / (norm2(directions).mean(axis=0).T + 1e-200))
        best = None
        calm_passes = 0
        for _ in range(_MOST_PASSES):
            tried = self._tried(beta, lam, directions, power_w)
            gained = best is None or tried.efficiency > best.efficiency * (1 + _LEAST_GAIN)
            calm_passes = 0 if gained else calm_passes + 1
            if best is None or tried.efficiency > best.efficiency:
                best = tried
            if calm_passes == _PATIENCE:
                break
            wma, beta = self._receivers(scaled(directions, c.T[..., None]))
            lam = self._next_lam(lam, power_w, tried.efficiency)
            directions = self._directions(beta, lam)
            pi = np.vecdot(self._csi, directions).real.mean(axis=0).T
            b = np.where(self._clusters, 1 / np.maximum(1 - beta * pi, 1e-12), 0)
            c = b * wma / (1 + beta * (pi * b).sum(axis=0))
            power_w = c**2 * norm2(directions).mean(axis=0).T
        assert best is not None
        return best

    def _receivers(self, beams: Complexes) -> tuple[Floats, Floats]:
        """w_k m_k a_k and β_k = w_k m_k a_k², both (user,), under these beams."""
        network = self._network
        g_kk, disturbance = self._heard(beams)
        mean_g = g_kk.real.mean(axis=0)
        mean_disturbance = disturbance.mean(axis=0)
        # T − (E g)² is summed from its parts, since the difference would cancel at a high SINR.
        t_less_signal = mean_disturbance + g_kk.var(axis=0)
        t = t_less_signal + mean_g**2
        # A user who is past the SINR cap counts for less.
        sinr = mean_g**2 / mean_disturbance
        w = network.weights * np.minimum(network.max_sinr / (sinr + TINY), 1)
        # m·a = E g / (T − (E g)²)
        return w * mean_g / t_less_signal, w * mean_g**2 / (t_less_signal * t)

    def _next_lam(self, lam: Floats, power_w: Floats, efficiency: float) -> Floats:
        """λ_l rises while BS l is over its limit, and otherwise falls as far as ηζ·ln 2."""
        network = self._network
        load = np.clip(power_w.sum(axis=1) / network.max_power_w, _LEAST_LOAD, _MOST_LOAD)
        price = power_price_at(network, efficiency) * network.relative_inefficiency
        moved: Floats = np.maximum(lam * np.sqrt(load), price)
        return moved

    def _directions(self, beta: Floats, lam: Floats) -> Complexes:
        """A_l⁻¹ h_lk, as (sample, user, bs, antenna)."""
        return np.stack([leakage_solve(csi, beta, lam[bs]) for bs, csi in enumerate(self._local)], axis=2)


def plan_jointly(
    network: Network, clusters: Bools, statistics: Sequence[Statistics], beta: Floats, lam: Floats, power_w: Floats
) -> JointPlan:
    """The better of two starts: these parameters, which are for one server a user, and every link on."""
    planner = _Planner(network, clusters, statistics)
    own = network.serving == np.arange(network.cells)[:, None]
    from_one_server = planner.from_start(beta, lam, np.where(own, power_w, 0))
    share_w = np.minimum(network.max_power_w / np.maximum(clusters.sum(axis=1), 1), power_w.mean())
    from_every_link = planner.from_start(network.weights, lam, np.where(clusters, share_w[:, None], 0))
    return max(from_one_server, from_every_link, key=lambda found: found.efficiency)
