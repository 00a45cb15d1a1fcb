"""A live agent, for a program of your own."""

import os
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...common.algebra.arrays import Complexes, Floats
from ...common.algebra.covariances import ZERO, Covariances
from ...common.algebra.csi import LocalCsi
from ...common.checks.arguments import check_path, number_array, whole_number
from ...common.checks.errors import InputError, RunError
from ...common.checks.notices import notice
from ...common.model.scenario_input import ScenarioSource, load_scenario
from ...common.schemes.choice import Named, choose, one_live
from ...common.wire.address import Address
from ...common.wire.keys import bs_role, read_key
from ...common.wire.messages import Feedback
from ..callers_input import checked_bs, checked_errors, checked_flags, checked_levels, noise_units
from .station import AgentStatus, LiveStation

_PATIENT_SLOTS = 10
"""After so many slots with no feedback for a scheme that takes it, the caller is reminded."""


class Agent:
    """One base station's agent, for your own slot loop.

    It connects in the background, and makes beams whatever the network does. Call `beams` from one thread.

    Args:
        coordinator: The HOST:PORT of `joulebeam coordinator`.
        bs: The number of this base station, from 0.
        scenario: A TOML file, a built-in name or a dict, the same as the coordinator's.
        scheme: Any that has no rounds, by name or as a class.
        key: This BS's file from `joulebeam keygen`.

    >>> from joulebeam import Agent, draw
    >>> csi = draw("paper")[0, 0].reshape(9, 4)  # from BS 0 to all users, in one slot
    >>> with Agent("127.0.0.1:5555", bs=0, scenario="paper", scheme="refined") as agent:
    ...     agent.beams(csi).shape
    (3, 4)
    """

    def __init__(
        self,
        coordinator: str,
        bs: int,
        scenario: ScenarioSource = None,
        *,
        scheme: Named = "statistical",
        key: str | os.PathLike[str] | None = None,
    ) -> None:
        settings = load_scenario(scenario)
        bs = checked_bs(bs, settings.cells)
        check_path("key", key)
        choice = one_live(choose(scheme or "", settings.options))
        self._network = settings.network
        self._own = settings.network.own[bs]
        self._error_aware = settings.error_aware
        self._given_errors: tuple[NDArray[Any], Covariances] | None = None
        self._file_bits = 8.0 * settings.file_bytes
        self._choice = choice
        self._slot = -1
        self._unobserved = 0
        self._closed = False
        self._station = LiveStation(choice, settings, bs, Address.parse(coordinator), read_key(key, bs_role(bs)))

    def beams(
        self,
        csi: ArrayLike,
        *,
        slot: int | None = None,
        wait_s: float = 0.0,
        error_covariances: ArrayLike | None = None,
        waiting: ArrayLike | None = None,
        queued_bits: ArrayLike | None = None,
    ) -> Complexes:
        """One slot's beams (own user, antenna) in √W.

        Args:
            csi: (user, antenna), as for `build_beams`. With subbands, it and the beams have a first axis for those,
                and each subband has its share of the power limit.
            slot: For a full-CSI scheme, a number that all agents give this slot alike. The default counts the calls.
            wait_s: For a full-CSI scheme, how long to wait for the coordinator's beams.
            error_covariances: If `csi` is an estimate with the error e: the mean of e·eᴴ as (user, antenna, antenna),
                or the variance per antenna as (user,). Pass them in every call that they hold for.
            waiting: Which own users have data, as booleans (own user,). The others get no beam. With neither this nor
                `queued_bits`, the buffers are full.
            queued_bits: What each own user has queued, as (own user,), in place of `waiting`. Your own scheme sees
                these. With `waiting` alone, it sees one file of the scenario's `file_bytes` for each user who waits.
        """
        if self._closed:
            raise RunError("this agent is closed")
        if not isinstance(wait_s, Real):
            raise InputError(f"wait_s must be a number of seconds, not {wait_s!r}")
        network = self._network
        channels = noise_units(csi, network.noise_w)
        block = channels[None] if channels.ndim == 2 else channels
        shape = network.subbands, network.total_users, network.antennas
        if block.shape != shape:
            needs = f"(subbands, users, antennas) = {shape}" if shape[0] > 1 else f"(users, antennas) = {shape[1:]}"
            raise InputError(f"csi has shape {channels.shape}, and the scenario needs {needs}")
        self._slot = self._slot + 1 if slot is None else whole_number("slot", slot)
        if self._choice.traits.feedback:
            self._unobserved += 1
        if self._unobserved == _PATIENT_SLOTS:
            notice(f"'{self._choice.name}' has had no feedback for {_PATIENT_SLOTS} slots: call `observe` after each")
        known = LocalCsi(block, self._own, self._errors(error_covariances))
        sent = self._station.transmit(self._slot, known, float(wait_s), self._queues(waiting, queued_bits))
        beams = network.bands.beams_to_public(sent.beams)
        return beams.reshape(*channels.shape[:-2], *beams.shape[-2:])

    def observe(self, rate_bps: ArrayLike, interference_w: ArrayLike) -> None:
        """Tell the scheme what this BS's users have reported of the last slot.

        Both are (own user,): the rate, and the interference from other cells. With subbands, the interference has
        a first axis for them, and is the power in each.
        """
        network = self._network
        users = self._own.stop - self._own.start
        rates = checked_levels("rate_bps", rate_bps, (users,))
        by_subband = checked_levels("interference_w", interference_w, network.bands.public_shape(users))
        self._station.observe(Feedback(rates, network.bands.powers_from_public(by_subband[None]) / network.noise_w))
        self._unobserved = 0

    @property
    def status(self) -> AgentStatus:
        """The state of the connection and of the last beams."""
        return self._station.status

    def close(self) -> None:
        """Tell the coordinator that this agent leaves."""
        self._closed = True
        self._station.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _queues(self, waiting: ArrayLike | None, queued_bits: ArrayLike | None) -> Floats | None:
        users = self._own.stop - self._own.start
        flags = None if waiting is None else checked_flags("waiting", waiting, users)
        if queued_bits is None:
            return None if flags is None else np.where(flags, self._file_bits, 0.0)
        bits = checked_levels("queued_bits", queued_bits, (users,))
        if flags is not None and (flags != (bits > 0)).any():
            raise InputError("waiting and queued_bits differ in who has data: one of the two is enough")
        return bits

    def _errors(self, given: ArrayLike | None) -> Covariances:
        """In noise units. While the caller's stay the same, so does the object, and nothing is sent again."""
        if given is None or not self._error_aware:
            return ZERO
        network = self._network
        array = number_array("error_covariances", given)
        if self._given_errors is not None:
            last_given, last_errors = self._given_errors
            if np.array_equal(array, last_given):
                return last_errors
        errors = checked_errors(array, network.total_users, network.antennas, network.noise_w)
        self._given_errors = array.copy(), errors
        return errors
