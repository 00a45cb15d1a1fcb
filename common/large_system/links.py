"""The reported links, and the gain matrix G on them.

A stream reaches only the users on whom its BS has reported. So a row of G is as long as the longest report, and
not as the network has users. Where every link is reported, link u is user u, and the rows are the plain matrix.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ..algebra.arrays import Bools, Floats, Ints
from ..model.network import Network
from ..model.statistics import Statistics


class LinkTable:
    """Each BS's links side by side. A shorter report is padded with links of no gain to user 0."""

    def __init__(self, network: Network, statistics: Sequence[Statistics]) -> None:
        self.network = network
        self.statistics = statistics
        self._counts = [len(each.gains) for each in statistics]
        self.users: Ints = self.stacked([each.users for each in statistics])
        """(bs, link): where each link ends."""
        self.gains: Floats = self.stacked([each.gains for each in statistics])
        """(bs, link): ε."""
        self.spectra: Floats = np.array([each.spectrum for each in statistics])
        """(bs, antenna): the eigenvalues of each R_j."""
        self.group = math.gcd(*network.users)
        """So many streams in a row are of one BS. They reach the same users, and so form a dense block of G."""

    @cached_property
    def reported(self) -> Bools:
        """(bs, link): false for the padding."""
        return np.arange(max(self._counts)) < np.array(self._counts)[:, None]

    @cached_property
    def own(self) -> Bools:
        """(bs, link): the links to a BS's own users."""
        own: Bools = self.network.serving[self.users] == np.arange(self.network.cells)[:, None]
        return own & self.reported

    @cached_property
    def diagonal(self) -> tuple[Ints, Ints]:
        """Where each stream's own user is, in an array (stream, link)."""
        return np.arange(self.network.total_users), np.nonzero(self.own)[1]

    @cached_property
    def reached(self) -> Ints:
        """(block, link): the users that each block reaches."""
        return self.users[self.network.serving[:: self.group]]

    def stacked(self, values: Sequence[NDArray[Any]]) -> NDArray[Any]:
        """(bs, link), from each BS's values (link,)."""
        if min(self._counts) == max(self._counts):
            return np.array(values)
        joined = np.concatenate(values)
        table = np.zeros(self.reported.shape, joined.dtype)
        table[self.reported] = joined
        return table

    def blocks(self, values: Floats) -> Floats:
        """A view of values (stream, link) as (block, stream, link)."""
        return values.reshape(len(self.reached), self.group, -1)


def summed_at(places: Ints, values: Floats, length: int) -> Floats:
    """(length,): the sum of the values that have each place."""
    return cast(Floats, np.bincount(places.ravel(), values.ravel(), length))


@dataclass(frozen=True, eq=False)
class GainMatrix:
    """G (stream, user), which multiplies a vector from either side. It is zero off the reported links."""

    links: LinkTable
    values: Floats
    """(stream, link)"""

    __array_ufunc__ = None  # so that NumPy leaves `vector @ G` to this class

    def __matmul__(self, by_user: Floats) -> Floats:
        """(stream,): Σ_u G[k,u] x_u."""
        sums: Floats = self.links.blocks(self.values) @ by_user[self.links.reached][..., None]
        return sums.ravel()

    def __rmatmul__(self, by_stream: Floats) -> Floats:
        """(user,): Σ_k x_k G[k,u]."""
        by_block = by_stream.reshape(-1, 1, self.links.group) @ self.links.blocks(self.values)
        return summed_at(self.links.reached, by_block, len(by_stream))

    def between_cells(self) -> "GainMatrix":
        """Without what a stream puts on the users of its own cell."""
        return GainMatrix(self.links, self.values * ~self.links.own[self.links.network.serving])
