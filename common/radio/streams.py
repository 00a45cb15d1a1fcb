"""The random streams. The names are the second word of a stream's key, after the seed. No two uses share one."""

import numpy as np

POSITIONS, FADING, SCHEME, CANDIDATES, INDOORS, SHADOWING, DIRECT_WAVES, PILOT_NOISE, TRAINING, ARRIVALS = range(10)
SQUARE = 10


def generator(*key: int) -> np.random.Generator:
    """The stream of this key: the seed, one of the names above, and numbers such as the drop's and the BS's."""
    return np.random.default_rng(key)
