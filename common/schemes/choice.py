"""From what the user has named to the schemes of a job."""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from inspect import isfunction, signature
from typing import Any

from ..checks.errors import InputError, SchemeError, unknown
from ..checks.notices import notice, some
from ..model.scenario import Scenario
from ..run.drop import Drop
from .interface import Scheme
from .loading import Code, code_named, code_of, installed, is_scheme, load, mentions
from .options import declared_rounds, options_for
from .policy import Control, Policy
from .table import DEFAULT_SCHEMES, SCHEMES, Traits

Named = str | type[Scheme]
"""A built-in or installed scheme's name, file.py:Class, package.module:Class, or the class itself."""

_NAME = re.compile(r"\w[\w +.-]{0,39}")
MOST_ROUNDS = 10_000
_FACTS = [name for name in Scheme.__annotations__ if name not in ("name", "from_peers") and not hasattr(Scheme, name)]


@dataclass(frozen=True)
class Choice:
    """One scheme of a job. Plain data, fit for JSON."""

    name: str
    traits: Traits
    code: Code | None = None
    """None for a built-in scheme."""
    control: Control | None = None
    """For a `Policy`, or for an environment, which has no code. The traits are then those of its `beamformer`."""

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Choice":
        code = data["code"] and Code(**data["code"])
        control = data["control"] and Control(**data["control"])
        return cls(data["name"], Traits(**data["traits"]), code, control)

    @property
    def beamformer(self) -> "Choice":
        """The scheme that makes the beams: itself, or the built-in one that it controls."""
        return self if self.control is None else Choice(self.control.scheme, self.traits)

    def drop_for_beams(self, drop: Drop) -> Drop:
        """Where a policy chooses the antennas, its beamformer must not choose them too."""
        return drop if self.control is None else replace(drop, scenario=replace(drop.scenario, antenna_muting=False))

    def slot_by_slot(self, scenario: Scenario) -> bool:
        """Feedback comes after each slot. And to a user's scheme that gets aged CSI, later slots would be fresh."""
        gets_aged_csi = scenario.csi_age_ms > 0 or (self.traits.rounds and scenario.has_delay)
        return self.traits.feedback or (self.code is not None and gets_aged_csi)

    def signature(self, options: Mapping[str, Any]) -> str:
        """Equal in two processes if they run the same code with the same options."""
        if self.code is None:
            return ""
        chosen = options_for(load(self.code), options)
        return hashlib.sha256(json.dumps([self.code.digest, chosen], sort_keys=True).encode()).hexdigest()[:32]


def choose(names: Named | Iterable[Named] | None, options: Mapping[str, Any]) -> tuple[Choice, ...]:
    """Check a list of schemes, which may be one string with commas. None means the default ones."""
    if names is None:
        names = DEFAULT_SCHEMES
    elif isinstance(names, str):
        names = names.split(",")
    elif not isinstance(names, Iterable):
        names = [names]
    chosen: dict[str, Choice] = {}
    for each in names:
        if not isinstance(each, str) or each.strip():
            choice = _choice(each, options)
            if chosen.setdefault(choice.name.lower(), choice) != choice:
                raise InputError(f"two schemes are called '{choice.name}': give one of the classes another `name`")
    if not chosen:
        raise InputError(f"no scheme is named: choose from {', '.join(SCHEMES)}")
    return tuple(chosen.values())


def one_live(chosen: Sequence[Choice]) -> Choice:
    if len(chosen) > 1:
        raise InputError("a service runs one scheme: name only that")
    if chosen[0].control is not None:
        raise InputError(f"'{chosen[0].name}' cannot run as a service, since it is a Policy: use `run` or `deploy`")
    if chosen[0].traits.rounds:
        raise InputError(f"'{chosen[0].name}' cannot run as a service, since it has rounds: use `run` or `deploy`")
    return chosen[0]


def require_portable(chosen: Iterable[Choice], alternative: str) -> None:
    for choice in chosen:
        if choice.code is not None and not choice.code.portable:
            short = choice.code.attribute.rpartition(".")[2]
            raise InputError(
                f"other processes cannot import {short}, since it is defined in a notebook, a function or the running "
                f"script: {alternative}, or move it to a file of its own and name it as 'file.py:{short}'"
            )


def _choice(named: object, options: Mapping[str, Any]) -> Choice:
    if is_scheme(named):
        return _users(code_of(named), options)
    if not isinstance(named, str):
        hint = f": pass {type(named).__name__} without calling it" if isinstance(named, Scheme) else ""
        raise InputError(f"a scheme must be a name or a class derived from joulebeam.Scheme, not {named!r}{hint}")
    name = named.strip()
    if ":" in name or name.endswith(".py"):
        return _users(code_named(name), options)
    if name.lower() in SCHEMES:
        return Choice(name.lower(), SCHEMES[name.lower()])
    declared = installed()
    if name.lower() in declared:
        return _users(code_named(declared[name.lower()]), options)
    raise InputError(f"{unknown('scheme', name, [*SCHEMES, *declared])} (name your own as file.py:Class)")


def _users(code: Code, options: Mapping[str, Any]) -> Choice:
    kind = load(code)

    def defines(method: str) -> bool:
        return getattr(kind, method) is not getattr(Scheme, method)

    if not isinstance(kind.name, str) or not _NAME.fullmatch(kind.name):
        raise SchemeError(f"{code}: its name {kind.name!r} must be up to 40 letters, digits, spaces or _ + . -")
    if kind.name.lower() in SCHEMES:
        raise SchemeError(f"{code}: '{kind.name}' is a built-in scheme: set another `name` in the class")
    if issubclass(kind, Policy):
        return _policy(kind, code, options)
    if not defines("beams"):
        raise SchemeError(f"{code} has no method `beams`")
    rounds = declared_rounds(kind, options)
    peers = _talks_to_peers(kind, code, rounds)
    is_computed = peers and isinstance(rounds, property | cached_property)
    if not is_computed and (type(rounds) is not int or not 0 <= rounds <= MOST_ROUNDS):
        raise SchemeError(f"{code}: rounds = {rounds!r} must be a whole number from 0 to {MOST_ROUNDS}")
    if rounds and not peers:
        for method in ("offer", "reply"):
            if not defines(method):
                raise SchemeError(f"{code} has no method `{method}`, which its rounds need unless it has `to_peers`")
    if defines("offer") and not rounds and not _declares_rounds(kind):
        raise SchemeError(f"{code} has `offer`, which is never called with no rounds: set `rounds = 1` in the class")
    if hidden := [name for name in _FACTS if hasattr(kind, name)]:
        notice(f"{code} has its own {some(hidden)}, which hides what a Scheme is told under that name: rename it")
    traits = Traits(
        statistics=defines("report") or defines("plan"),
        long_term=defines("plan"),
        rounds=peers or rounds > 0,
        feedback=defines("observe") and not _is_a_helper(kind, code),
        peers=peers,
    )
    return Choice(kind.name, traits, code)


def _declares_rounds(kind: type[Scheme]) -> bool:
    return any("rounds" in vars(base) for base in kind.__mro__ if base is not Scheme)


def _talks_to_peers(kind: type[Scheme], code: Code, rounds: object) -> bool:
    """A scheme that is older than `to_peers` may have a helper of that name, which stays its own."""
    if kind.to_peers is Scheme.to_peers or not callable(kind.to_peers):
        return False
    if kind.offer is not Scheme.offer:
        notice(f"{code} has both `offer` and `to_peers`, and only `offer` is called: a scheme's rounds are of one kind")
        return False
    if rounds or _declares_rounds(kind) or mentions(code, "rounds", "STORE_ATTR"):
        return True
    notice(f"{code} has `to_peers`, which is never called with no rounds: set `rounds = 1` in the class")
    return False


def _policy(kind: type[Policy], code: Code, options: Mapping[str, Any]) -> Choice:
    if kind.act is Policy.act:
        raise SchemeError(f"{code} has no method `act`")
    methods = [name for name, value in vars(Scheme).items() if isfunction(value) and name != "to_peers"]
    if unused := [name for name in methods if getattr(kind, name) is not getattr(Scheme, name)]:
        raise SchemeError(f"{code} has {some(unused)}, but of a Policy only `act` is called: derive it from Scheme")
    chosen = options_for(kind, options)
    control = Control.checked(chosen.get("scheme", kind.scheme), chosen.get("period_slots", kind.period_slots))
    return Choice(kind.name, SCHEMES[control.scheme], code, control)


def _is_a_helper(kind: type[Scheme], code: Code) -> bool:
    """A scheme that is older than feedback may have an `observe` of its own, which its other methods call."""
    if "feedback" in signature(kind.observe).parameters:
        return False
    others = (getattr(kind, name, None) for name in dir(kind) if name != "observe")
    if helper := any("observe" in each.__code__.co_names for each in others if isfunction(each)):
        notice(f"{code} calls `observe` itself, so it gets no feedback: for that, name its argument `feedback`")
    return helper
