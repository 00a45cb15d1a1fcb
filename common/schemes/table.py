"""The table of schemes. A new scheme needs a row here and its two sides, and no transport code."""

from collections.abc import Iterable
from dataclasses import dataclass

from ..errors import InputError, unknown


@dataclass(frozen=True)
class Traits:
    long_term: bool = False
    """It works from channel statistics, and keeps to the rate floor."""
    per_slot: bool = False
    """Something crosses the backhaul in every slot."""
    live: bool = False
    """It can run as a service, where an agent may not wait for the others."""

    @property
    def coordinated(self) -> bool:
        return self.long_term or self.per_slot


SCHEMES = {
    "statistical": Traits(long_term=True, live=True),
    "refined": Traits(long_term=True, live=True),
    "priced": Traits(long_term=True, per_slot=True),
    "conventional": Traits(per_slot=True, live=True),
    "wmmse": Traits(per_slot=True, live=True),
    "mrt": Traits(),
    "zf": Traits(),
    "vsinr": Traits(),
}


def chosen_schemes(names: str | Iterable[str] | None) -> tuple[str, ...]:
    """Check a list of names, which may be one string with commas. None means all."""
    if names is None:
        return tuple(SCHEMES)
    given = [name.strip().lower() for name in (names.split(",") if isinstance(names, str) else names)]
    chosen = tuple(dict.fromkeys(name for name in given if name))
    if not chosen:
        raise InputError(f"no scheme is named: choose from {', '.join(SCHEMES)}")
    for name in chosen:
        if name not in SCHEMES:
            raise unknown("scheme", name, SCHEMES)
    return chosen


def live_scheme(name: str) -> str:
    live = [each for each, scheme in SCHEMES.items() if scheme.live]
    if name in live:
        return name
    if name in SCHEMES:
        raise InputError(f"'{name}' cannot run as a service: choose from {', '.join(live)}, or use `run` or `deploy`")
    raise unknown("scheme", name, live)
