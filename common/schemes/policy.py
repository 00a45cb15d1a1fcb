"""The class that a control of sleep, antennas and the price of power derives from. docs/learning.md is its manual."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks.errors import InputError
from .interface import Scheme
from .table import CONTROLLABLE

_LONGEST_PERIOD = 10_000


class Policy(Scheme):
    """A `Scheme` that chooses its BS's sleep, antennas and price of power, and leaves the beams to a built-in scheme.

    It needs traffic. `act` gets the observations of `parallel_env` and returns its actions, so a policy that was
    trained there gets the same figures in `run` and `sweep`. Every BS has its own instance for one drop.

    >>> from joulebeam import Policy, run
    >>> class HalfTheAntennas(Policy):
    ...     def act(self, observation):
    ...         return 0, self.antennas // 2, 0
    >>> keys = {"traffic_model": "ftp3", "drops": 1, "slots": 20}
    >>> run(keys, schemes=HalfTheAntennas, in_process=True)["schemes"]["halftheantennas"]["active_antennas"]
    [[2, 2, 2]]
    """

    scheme: str = "uncoordinated"
    """What makes the beams: "uncoordinated", "statistical" or "refined"."""
    period_slots: int = 10
    """The slots from one action to the next."""

    def act(self, observation: NDArray[np.float32]) -> ArrayLike:
        """At a BS, at the start of each period: three whole numbers, for its sleep, muted antennas and price.

        observation: (4·K + 6,), where K is the number of users in the largest cell. Both are as in `parallel_env`.
        """
        raise NotImplementedError


@dataclass(frozen=True)
class Control:
    """What a policy or an environment controls, and how often. Plain data, fit for JSON."""

    scheme: str
    period_slots: int

    @classmethod
    def checked(cls, scheme: Any, period_slots: Any) -> "Control":
        if not isinstance(scheme, str) or scheme not in CONTROLLABLE:
            raise InputError(f"scheme = {scheme!r}: the beams of a policy come from one of {', '.join(CONTROLLABLE)}")
        if not isinstance(period_slots, Integral) or not 1 <= int(period_slots) <= _LONGEST_PERIOD:
            raise InputError(f"period_slots = {period_slots!r} must be a whole number from 1 to {_LONGEST_PERIOD}")
        return cls(scheme, int(period_slots))
