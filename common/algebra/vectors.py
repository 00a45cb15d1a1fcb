"""Lengths and scalings of vectors (slot, user, antenna). The core spares NumPy's overhead along so short an axis."""

import numpy as np

from .arrays import Complexes, Floats, norm2, scaled
from .compiled import any_core


def powers(vectors: Complexes) -> Floats:
    """‖v‖², as (slot, user). It gives no warning, since a user's beams are checked by it."""
    if core := any_core():
        squares: Floats = core.powers(vectors)[0]
        return squares
    with np.errstate(all="ignore"):
        return norm2(vectors)


def times_roots(vectors: Complexes, amounts: Floats) -> Complexes:
    """√amount · v, for amounts (user,)."""
    if core := any_core():
        normalise = False
        products: Complexes = core.by_roots(np.ascontiguousarray(vectors), amounts, normalise)[0]
        return products
    return scaled(vectors, np.sqrt(amounts)[:, None])
