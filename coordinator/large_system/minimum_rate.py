"""The minimum-rate constraint of `statistical`, which the paper does not have."""

from collections.abc import Sequence

import numpy as np

from ...common.algebra.arrays import Floats
from ...common.algebra.waterfill import affordable
from ...common.large_system.links import GainMatrix
from ...common.model.network import Network
from ...common.model.statistics import Statistics
from ...common.radio.monte_carlo import sample_channels
from .on_samples import closed_form_beams, sampled_sinr
from .optimiser import Iterate, Optimiser

_SAMPLES = 2048
_ROUNDS = 4
_MOST_CORRECTION = 10.0
"""The samples may move a user's SINR target by up to this factor, either way."""
_MET = 0.98
"""A minimum rate counts as met from this share of its SINR on, since each pass aims at the last one's interference."""


class MinimumRateOptimiser(Optimiser):
    """Each pass raises the powers to what the minimum rates need, and meeting more of them comes before the EE."""

    def __init__(self, network: Network, statistics: Sequence[Statistics], max_passes: int) -> None:
        super().__init__(network, statistics, max_passes)
        self.min_sinrs: Floats | None = np.full(network.total_users, network.min_sinr) if network.min_sinr else None
        """(user,): the least SINR that each user is to have."""

    def _constrained(self, power_w: Floats, before_w: Floats, gains: GainMatrix, direct: Floats) -> Floats:
        """Where raising the powers breaks a limit, the surplus powers give way."""
        if self.min_sinrs is None:
            return power_w
        network = self.network
        limit = network.max_power_w
        needed_w = self.min_sinrs * (before_w @ gains + 1) / (direct + 1e-100)
        least_w = affordable(network.padded(needed_w), limit)
        surplus = np.maximum(network.padded(power_w) - least_w, 0)
        share = np.clip((limit - least_w.sum(axis=1)) / (surplus.sum(axis=1) + 1e-100), 0, 1)
        raised: Floats = (least_w + share[:, None] * surplus)[network.places]
        return raised

    def _constraints_met(self, point: Iterate) -> int:
        return 0 if self.min_sinrs is None else int((point.sinr >= _MET * self.min_sinrs).sum())


def with_true_minimum_rates(
    optimiser: MinimumRateOptimiser, statistics: Sequence[Statistics], point: Iterate
) -> Iterate:
    """Makes the constraint hold for the mean rate, and not only in the large-system limit.

    With few antennas, the equivalents overstate a weak user's mean rate by up to a tenth. So the beams
    are tried on Monte Carlo samples, and each user's SINR target is corrected by what is seen there.
    """
    network = optimiser.network
    sampled = sample_channels(statistics, _SAMPLES, network.pilots)
    for _ in range(_ROUNDS):
        beams = closed_form_beams(network, statistics, sampled, point)
        mean_rate = network.nats(sampled_sinr(network, statistics, sampled, beams)).mean(axis=0)
        seen = np.expm1(mean_rate)  # the steady SINR that has this rate
        optimism = np.clip((point.sinr + 1e-12) / (seen + 1e-12), 1 / _MOST_CORRECTION, _MOST_CORRECTION)
        optimiser.min_sinrs = network.min_sinr * optimism
        point = optimiser.resume(point)
    return point
