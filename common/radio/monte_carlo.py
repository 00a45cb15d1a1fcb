"""Monte Carlo samples of the channels, which a role makes for itself from statistics. They are always the same."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from ..algebra.arrays import Complexes, Ints
from ..algebra.covariances import hermitian_root
from ..model.statistics import Statistics
from .fading import complex_normal

_MAX_VALUES = 2**22
"""The samples of all BSs hold at most about so many channel coefficients."""
_MOST_KEPT_VALUES = 2**17
"""Up to so many are kept from drop to drop."""
_LEAST_SAMPLES = 2


def sample_channels(statistics: Sequence[Statistics], wanted: int, pilots: Ints | None = None) -> list[Complexes]:
    """Gaussian CSI (sample, link, antenna) for each BS. A large network gets fewer samples, and needs fewer.

    Where there are errors, these are estimates. Those of users on one pilot come from the same numbers.
    """
    return coloured(statistics, white_samples(statistics, wanted, pilots))


def white_samples(statistics: Sequence[Statistics], wanted: int, pilots: Ints | None) -> list[Complexes]:
    """The random numbers (link, sample, antenna) of each BS. A link's do not depend on which others are reported."""
    users = 1 + max(int(each.users.max(initial=0)) for each in statistics)
    antennas = len(statistics[0].spectrum)
    samples = int(np.clip(_MAX_VALUES // (len(statistics) * users * antennas), _LEAST_SAMPLES, wanted))
    source = np.arange(users) if pilots is None else np.unique(pilots, return_inverse=True)[1]
    shape = len(statistics), users, samples, antennas
    numbers = _kept_numbers(shape) if math.prod(shape) <= _MOST_KEPT_VALUES else _numbers(shape)
    return [each[source[own.users]] for each, own in zip(numbers, statistics, strict=True)]


def _numbers(shape: tuple[int, ...]) -> Iterator[Complexes]:
    random = np.random.default_rng(0)
    return (complex_normal(random, shape[1:]) for _ in range(shape[0]))


@lru_cache(maxsize=4)
def _kept_numbers(shape: tuple[int, ...]) -> list[Complexes]:
    """Every drop asks for the same ones. To draw them anew would slow a run of `paper` by a few per cent."""
    return list(_numbers(shape))


def coloured(statistics: Sequence[Statistics], numbers: Sequence[Complexes]) -> list[Complexes]:
    """CSI from those numbers. Statistics of fewer antennas take the first, so that they can be compared."""
    sampled = []
    for each, white in zip(map(Statistics.of_estimates, statistics), numbers, strict=True):
        white = white[..., : len(each.spectrum)]
        if each.covariances is None:
            # In the eigenbasis of the shared correlation, which changes no gain.
            csi = white * np.sqrt(each.gains[:, None, None] * each.spectrum)
        else:
            csi = white @ hermitian_root(each.covariances).mT
        sampled.append(np.ascontiguousarray(csi.swapaxes(0, 1)))
    return sampled
