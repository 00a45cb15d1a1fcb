"""Makes the rate floor of `statistical` hold for the mean rate, and not only in the large-system limit.

With few antennas, the equivalents overstate a weak user's mean rate by up to a tenth. So the beams
are tried on drawn channels, and each user's SINR target is corrected by what is seen there.
"""

from collections.abc import Sequence

import numpy as np

from ...common.model.statistics import Statistics
from ...common.radio.draws import draw_channels
from .on_draws import closed_form_beams, drawn_sinr
from .optimiser import Iterate, Optimiser

_DRAWS = 2048
_ROUNDS = 4
_MOST_CORRECTION = 10.0


def with_true_floors(optimiser: Optimiser, statistics: Sequence[Statistics], point: Iterate) -> Iterate:
    network = optimiser.network
    drawn = draw_channels(statistics, _DRAWS, network.pilots)
    for _ in range(_ROUNDS):
        beams = closed_form_beams(network, statistics, drawn, point)
        seen = np.expm1(np.log1p(drawn_sinr(network, statistics, drawn, beams)).mean(axis=0))
        optimism = np.clip((point.sinr + 1e-12) / (seen + 1e-12), 1 / _MOST_CORRECTION, _MOST_CORRECTION)
        optimiser.floors = network.floor_sinr * optimism
        point = optimiser.resume(point)
    return point
