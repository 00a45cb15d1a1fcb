"""What a base station knows of its channels in a block of slots."""

from dataclasses import dataclass

import numpy as np

from .arrays import Complexes, Ints
from .covariances import ZERO, Covariances


@dataclass(slots=True, eq=False)
class LocalCsi:
    h: Complexes
    """(slot, user, antenna), in noise units: from this BS to every user of the network."""
    own: slice
    """Where this BS's users lie on the user axis."""
    errors: Covariances = ZERO
    """Where h is an estimate and beams are to allow for that, the covariances of its errors."""

    @property
    def own_h(self) -> Complexes:
        """(slot, own user, antenna)"""
        return self.h[:, self.own]

    def for_users(self, users: Ints) -> "LocalCsi":
        """With these users as the own ones. They then come first, as `first` orders them."""
        order = first(users, self.h.shape[1])
        return LocalCsi(self.h.take(order, axis=1), slice(0, len(users)), self.errors[order])

    @property
    def antennas(self) -> int:
        return int(self.h.shape[-1])


def first(users: Ints, count: int) -> Ints:
    """All of so many users, with these in front."""
    return np.concatenate([users, np.delete(np.arange(count), users)])
