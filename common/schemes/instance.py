"""One role's instance of a user's scheme. All calls into the user's code go through here."""

import copy
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, is_dataclass
from functools import cached_property
from numbers import Integral
from time import monotonic
from types import new_class
from typing import Any

import numpy as np

from ..algebra.arrays import Ints
from ..checks.errors import RunError, users_code
from ..model.network import Network
from ..model.scenario import CHANNEL_KEYS
from ..process.slow_steps import USERS_CALLS
from ..radio.streams import SCHEME
from ..run.drop import Drop
from ..wire.limits import max_message_bytes
from ..wire.values import Values, as_values, pack_slots, pack_values
from .choice import MOST_ROUNDS, Choice
from .interface import Scheme
from .loading import load, project_of
from .options import options_for

Packed = tuple[str, Ints]

_ENVELOPE_BYTES = 64


class Instance:
    def __init__(self, choice: Choice, drop: Drop, bs: int | None) -> None:
        assert choice.code is not None
        scenario = drop.scenario
        kind = load(choice.code)
        self._project = project_of(choice.code)
        self._who = f"the scheme '{choice.name}' at {'the coordinator' if bs is None else f'bs {bs}'}"
        self._cells = scenario.cells
        self._max_bytes = max_message_bytes(scenario)
        # A name that the user's class has taken stays theirs, so that a new fact breaks no scheme.
        facts = {name: value for name, value in _facts(drop, bs).items() if not hasattr(kind, name)}
        self.only_helps = bs is not None and not scenario.users[bs] and len(drop.cluster(bs)) > 0
        """Its BS has no user of its own, and helps to serve those of others."""
        if self.only_helps and "cluster_users" in facts:
            kind = _noting_who_reads(kind, facts.pop("cluster_users"))
        options = copy.deepcopy(options_for(kind, scenario.options))
        options |= {name: np.array(v) for name, v in options.items() if isinstance(getattr(kind, name), np.ndarray)}
        with users_code(f"{self._who} failed in `__init__`", RunError), self._project:
            self.scheme = kind.__new__(kind)
            vars(self.scheme).update(facts | options)
            USERS_CALLS[self] = "__init__", monotonic()
            try:
                kind.__init__(self.scheme)
            finally:
                del USERS_CALLS[self]
            if is_dataclass(kind):  # whose `__init__` has put the defaults back
                vars(self.scheme).update(options)

    @property
    def knows_its_cluster(self) -> bool:
        """At a BS that `only_helps`: whether the scheme has read `cluster_users` so far, or has its own."""
        unread = getattr(type(self.scheme), "cluster_users", None)
        return "cluster_users" in vars(self.scheme) or not isinstance(unread, cached_property)

    def call(self, method: str, argument: Any, where: str = "") -> Any:
        USERS_CALLS[self] = method, monotonic()
        try:
            with self._project:
                return getattr(self.scheme, method)(argument)
        except (Exception, SystemExit):
            with users_code(f"{self._who} failed in `{method}`{where}", RunError):  # too slow to enter in every call
                raise
        finally:
            USERS_CALLS.pop(self, None)

    def call_aside(self, method: str, argument: Any, aside: AbstractContextManager[None]) -> Any:
        """Other threads go on calling the scheme inside `aside`, and must not see half of what this method assigns.

        So it works on a twin with the same attributes, and its assignments are taken over together at the end.
        """
        twin = copy.copy(self)
        attributes = vars(self.scheme)
        before = attributes.copy()
        kind = type(self.scheme)
        if kind.__basicsize__ == Scheme.__basicsize__ and not hasattr(kind, "__del__"):  # its dict is all that it has
            twin.scheme = object.__new__(kind)
            vars(twin.scheme).update(before)
        with aside:
            given = twin.call(method, argument)
        after = vars(twin.scheme)
        attributes |= {name: value for name, value in after.items() if name not in before or before[name] is not value}
        for name in before.keys() - after.keys():
            attributes.pop(name, None)
        object.__setattr__(twin.scheme, "__dict__", attributes)  # for any closure that has kept the twin
        return given

    def rounds(self) -> int:
        """It may be a property, and so the user's code."""
        if "rounds" in vars(self.scheme):
            rounds = vars(self.scheme)["rounds"]
        else:
            with users_code(f"{self._who} failed in `rounds`", RunError), self._project:
                rounds = self.scheme.rounds
        if isinstance(rounds, bool) or not isinstance(rounds, Integral) or not 0 <= int(rounds) <= MOST_ROUNDS:
            raise self.wrong(f"has rounds = {rounds!r}, which is no whole number from 0 to {MOST_ROUNDS}")
        return int(rounds)

    def wrong(self, problem: str) -> RunError:
        return RunError(f"{self._who} {problem}")

    def fault(self, method: str, problem: object, where: str = "") -> RunError:
        return self.wrong(f"returned from `{method}`{where}: {problem}")

    def packed(self, method: str, given: Any, slots: int | None = None, where: str = "") -> Packed:
        """What the method has returned for one BS, for the wire. With `slots`, the data have a first axis for them."""
        try:
            layout, data = pack_values(as_values(given)) if slots is None else pack_slots(as_values(given), slots)
        except ValueError as error:
            raise self.fault(method, error, where) from None
        if (size := len(layout.encode()) + data.shape[-1] + _ENVELOPE_BYTES) > self._max_bytes:
            raise self.fault(method, f"a message of {size:,} bytes, over the limit of {self._max_bytes:,}", where)
        return layout, data

    def for_each_bs(self, method: str, given: Any, where: str = "") -> Sequence[Any]:
        if not isinstance(given, Sequence) or len(given) != self._cells:
            found = f"{len(given)} entries" if isinstance(given, Sequence) else type(given).__name__
            raise self.fault(method, f"{found} in place of a list of {self._cells} dicts, one for each BS", where)
        return given


def _noting_who_reads(kind: type[Scheme], cluster: Ints) -> type[Scheme]:
    """The same class, whose instances get the attribute `cluster_users` only when they first read it."""
    names = {name: getattr(kind, name) for name in ("name", "__module__", "__qualname__")}
    noting = names | {"cluster_users": cached_property(lambda scheme: cluster)}
    return new_class(kind.__name__, (kind,), exec_body=lambda namespace: namespace.update(noting))


def on_slots(network: Network, rows: Sequence[int]) -> str:
    return f" on the slots {network.bands.slot_of(rows[0])} to {network.bands.slot_of(rows[-1])}"


def with_numbers(values: Values) -> dict[str, Any]:
    """What was sent as a number arrives as one."""
    return {name: array if array.ndim else array[()] for name, array in values.items()}


def _generator(key: tuple[int, ...]) -> np.random.Generator:
    """The stream of this key, from a generator that does not show the key, since that holds the channels' seed."""
    seeds = np.random.SeedSequence(key)
    bits = np.random.PCG64(seeds.generate_state(4))
    bits.state = np.random.PCG64(seeds).state
    return np.random.Generator(bits)


def _facts(drop: Drop, bs: int | None) -> dict[str, Any]:
    scenario, network = drop.scenario, drop.scenario.network
    keys = {key: value for key, value in asdict(scenario).items() if key not in (*CHANNEL_KEYS, "options")}
    return {
        "bs": bs,
        "own": slice(0, network.total_users) if bs is None else network.own[bs],
        "limit_w": float(network.max_power_w.min() if bs is None else network.max_power_w[bs]),
        "noise_w": network.noise_w,
        "cells": network.cells,
        "antennas": network.antennas,
        "subbands": network.subbands,
        "users_per_cell": network.users,
        "cell_users": network.own,
        "cluster_users": np.arange(network.total_users) if bs is None else drop.cluster(bs),
        "serving": network.serving.copy(),
        "weights": network.weights.copy(),
        "limits_w": network.max_power_w.copy(),
        "bandwidth_hz": scenario.bandwidth_hz,
        "data_bandwidth_hz": scenario.data_bandwidth_hz,
        "amplifier_inefficiency": network.inefficiency.copy(),
        "circuit_power_w": network.circuit_power_w.copy(),
        "static_power_w": network.static_power_w.copy(),
        "scenario": keys | {"training": True} | ({"traffic_model": "ftp3"} if scenario.bursty else {}),
        "queued_bits": np.full(0 if bs is None else network.users[bs], 0.0 if scenario.bursty else np.inf),
        "error_covariances": np.broadcast_to(0j, (network.total_users, network.antennas, network.antennas)),
        "random": _generator((scenario.entropy, SCHEME, drop.number, 0 if bs is None else bs + 1)),
    }
