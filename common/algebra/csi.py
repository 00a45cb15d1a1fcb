"""What a base station knows of its channels in a block of slots."""

from dataclasses import dataclass

from ..arrays import Complexes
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

    @property
    def antennas(self) -> int:
        return int(self.h.shape[-1])
