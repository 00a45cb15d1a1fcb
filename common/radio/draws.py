"""Channels that the coordinator draws for itself from the agents' statistics. They are always the same."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Complexes
from ..model.statistics import Statistics
from .fading import complex_normal

_MAX_VALUES = 2**22
_LEAST_DRAWS = 2


def draw_channels(statistics: Sequence[Statistics], wanted: int) -> list[Complexes]:
    """Gaussian CSI (draw, user, antenna) for each BS. A large network gets fewer draws, and needs fewer."""
    users, antennas = len(statistics[0].gains), len(statistics[0].spectrum)
    draws = int(np.clip(_MAX_VALUES // (len(statistics) * users * antennas), _LEAST_DRAWS, wanted))
    random, drawn = np.random.default_rng(0), []
    for each in statistics:
        white = complex_normal(random, (users, draws, antennas))
        if each.covariances is None:
            # In the eigenbasis of the shared correlation, which changes no gain.
            csi = white * np.sqrt(each.gains[:, None, None] * each.spectrum)
        else:
            # The Hermitian root, since eigenvectors alone have arbitrary phases that would steer the draws.
            values, vectors = np.linalg.eigh(each.covariances)
            csi = white @ ((vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.conj().mT).mT
        drawn.append(np.ascontiguousarray(csi.swapaxes(0, 1)))
    return drawn
