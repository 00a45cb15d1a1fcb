"""The class that users derive their own schemes from. docs/own-scheme.md is its manual."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..algebra.arrays import Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class LinkStatistics:
    """What one BS knows of its links in the long term."""

    gains: Floats
    """(user,): the mean power of `csi` over slots and antennas."""
    covariances: Complexes | None
    """(user, antenna, antenna): the mean of csi·csiᴴ, where the scenario's `statistics` is "covariance"."""


@dataclass(slots=True, eq=False)
class Feedback:
    """What a BS's own users report of the last slot. It comes over the air, and is no backhaul."""

    rate_bps: Floats
    """(own user,): the true rate."""
    interference_w: Floats
    """(own user,): received from the other cells. With subbands it is (subband, own user), each as if it were the
    whole band, so that it compares with `noise_w`."""


class Scheme:
    """The base class of your own schemes. Each base station (BS) has an instance for one drop, as has the coordinator.

    Only `beams` is required. `report` and `plan` are one exchange for each set of statistics, and `offer` and
    `reply` one for each of the `rounds` in every slot. With `to_peers` in their place, the rounds go from BS to BS.
    All their dicts hold numbers or arrays, which cross the backhaul in their own type and are counted.

    `csi` is (slot, user, antenna), over all users of the network, cell by cell. It is in linear amplitude with
    path loss: a user receives Σ csi[n]·x[n] from the beam x.

    Any other class attribute that is a number, a string or a list is an option: `--set NAME.OPTION=VALUE`.

    >>> import numpy as np
    >>> from joulebeam import Scheme, run
    >>> class Matched(Scheme):
    ...     def beams(self, csi):
    ...         own = csi[:, self.own].conj()
    ...         return own / np.linalg.norm(own, axis=2, keepdims=True)  # 1 W for each user
    >>> round(run("paper", schemes=[Matched], in_process=True)["schemes"]["matched"]["radiated_power_w"])
    9
    """

    name: ClassVar[str]
    """What its results go under. By default it is the class's name in lower case."""
    rounds: int = 0
    """How many times `offer` and `reply`, or `to_peers`, are called in each slot. With `to_peers`, `__init__` may set
    it from the size of the network, to the same number at every BS."""
    active_antennas: int | None = None
    """With `antenna_muting`: how many of its first antennas this BS uses. Set it, or send it under this name from
    `plan`. `limit_w` then follows the active share, and `csi` is zero on the muted antennas."""
    sleep: int | None = None
    """With traffic: an index into `sleep_states` keeps this BS in that state from the next slot on, even while users
    wait. None follows the timers."""

    bs: int | None
    """None at the coordinator."""
    own: slice
    """This BS's users on the user axis; all users at the coordinator."""
    limit_w: float
    """The most that this BS may radiate; the lowest of the limits at the coordinator."""
    noise_w: float
    """The noise power over the whole band."""
    cells: int
    """The number of BSs."""
    antennas: int
    """The number of antennas at each BS."""
    subbands: int
    """Each comes as a slot of its own, with the whole band's limit and noise. The BS then shares its power out."""
    users_per_cell: tuple[int, ...]
    """(bs,)"""
    cell_users: tuple[slice, ...]
    """Every BS's `own`."""
    cluster_users: Ints
    """The rising numbers of the users whose data this BS has: its own, and more if `servers` is over 1. All users at
    the coordinator."""
    serving: Ints
    """(user,): the BS of each user."""
    weights: Floats
    """(user,): the weight of each rate in the energy efficiency."""
    limits_w: Floats
    """(bs,): the most that each may radiate."""
    bandwidth_hz: float
    """Of the whole band."""
    data_bandwidth_hz: float
    """What the pilots and `rate_factor` leave of it. A user's rate is this times log2(1 + SINR), where the SINR counts
    up to any `max_sinr_db` in `scenario`."""
    amplifier_inefficiency: Floats
    """(bs,): the watts drawn for each watt that is radiated."""
    circuit_power_w: Floats
    """(bs,), for each antenna."""
    static_power_w: Floats
    """(bs,)"""
    scenario: dict[str, Any]
    """The scenario's keys as `optimize` takes them, without those that would give the channels away.
    `training` is true in it, so `draw` gives channels that are not the scored ones."""
    error_covariances: NDArray[Any]
    """(user, antenna, antenna), at a BS: the mean of e·eᴴ, for the error e of `csi`. Zero for perfect CSI."""
    queued_bits: Floats
    """(own user,), at a BS: what each has waiting before the next slot. It is infinite with a full buffer."""
    random: np.random.Generator
    """Seeded by the scenario, the drop and the role, so that runs repeat."""

    planned: Any = None
    """This BS's dict from `plan`."""
    replied: Any = None
    """This BS's dict from the last `reply` that sent it one. In the first round of `offer` it is None."""
    from_peers: dict[int, dict[str, Any]]
    """With `to_peers`: from each sender's number to its dict of the last round. It is empty in the first round."""
    round: int = 0
    """In `offer`, `reply` and `to_peers`: the round, from 0."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.__defined_ns__ = time.time_ns()  # type: ignore[attr-defined]  # to tell a file that was edited later
        if "name" not in vars(cls):
            cls.name = cls.__name__.lower()

    def report(self, statistics: LinkStatistics) -> Mapping[str, ArrayLike] | None:
        """At a BS, when its statistics are new. Without `plan`, nothing is sent and nothing need be returned."""
        return {}

    def plan(self, reports: list[dict[str, Any]]) -> Sequence[Mapping[str, ArrayLike]]:
        """At the coordinator: from each BS's report to a dict for each BS."""
        raise NotImplementedError

    def offer(self, csi: Complexes) -> Mapping[str, ArrayLike] | None:
        """At a BS, in each round: arrays with a leading slot axis, or None to send nothing.

        This `csi` is older than that of `beams` by `backhaul_delay_ms`, and by two `hop_delay_ms` for each round.
        """
        raise NotImplementedError

    def reply(self, offers: list[Any]) -> Sequence[Mapping[str, ArrayLike] | None]:
        """At the coordinator: from each BS's offer to a dict for each BS, again with a leading slot axis.

        An offer is None if that BS has sent nothing, and None in the answer sends nothing to that BS.
        """
        raise NotImplementedError

    def to_peers(self, csi: Complexes) -> Mapping[int, Mapping[str, ArrayLike] | None] | None:
        """At a BS, in each round: from the numbers of other BSs to dicts of arrays with a leading slot axis, or None.

        They arrive in `from_peers`, for the next round or for `beams`. This `csi` is older than that of `beams` by
        `backhaul_delay_ms`, and by one `hop_delay_ms` for each round.
        """
        raise NotImplementedError

    def beams(self, csi: Complexes) -> ArrayLike:
        """At a BS: the x (slot, own user, antenna) to send, in √W, from CSI that is `csi_age_ms` old.

        With several `servers` it may be (slot, cluster user, antenna).
        """
        raise NotImplementedError

    def observe(self, feedback: Feedback) -> None:
        """At a BS, after each slot. A scheme that has this method gets one slot at a time."""
