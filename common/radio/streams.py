"""The random streams. The names are the second word of a stream's key, after the seed. No two uses share one."""

import numpy as np

POSITIONS, FADING, SCHEME, CANDIDATES, INDOORS, SHADOWING, DIRECT_WAVES, PILOT_NOISE, TRAINING, ARRIVALS = range(10)
SQUARE = 10


def generator(*key: int) -> np.random.Generator:
    """`default_rng(key)` in half the time, since it gets the key as the 32-bit words that it would make of it."""
    words = []
    for number in key:
        while number >= 2**32:
            words.append(number % 2**32)
            number //= 2**32
        words.append(number)
    return np.random.default_rng(np.array(words, np.uint32))
