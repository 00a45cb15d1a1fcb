"""Makes the minimum-rate constraint of `statistical` hold for the mean rate, and not only in the large-system limit.

With few antennas, the equivalents overstate a weak user's mean rate by up to a tenth. So the beams
are tried on Monte Carlo samples, and each user's SINR target is corrected by what is seen there.
"""

from collections.abc import Sequence

import numpy as np

from ...common.model.statistics import Statistics
from ...common.radio.monte_carlo import sample_channels
from .on_samples import closed_form_beams, sampled_sinr
from .optimiser import Iterate, Optimiser

_SAMPLES = 2048
_ROUNDS = 4
_MOST_CORRECTION = 10.0


def with_true_minimum_rates(optimiser: Optimiser, statistics: Sequence[Statistics], point: Iterate) -> Iterate:
    network = optimiser.network
    sampled = sample_channels(statistics, _SAMPLES, network.pilots)
    for _ in range(_ROUNDS):
        beams = closed_form_beams(network, statistics, sampled, point)
        seen = np.expm1(np.log1p(sampled_sinr(network, statistics, sampled, beams)).mean(axis=0))
        optimism = np.clip((point.sinr + 1e-12) / (seen + 1e-12), 1 / _MOST_CORRECTION, _MOST_CORRECTION)
        optimiser.min_sinrs = network.min_sinr * optimism
        point = optimiser.resume(point)
    return point
