"""A job: all that the processes of one run need to know. It travels as JSON on standard input."""

import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from ..algebra.compiled import core_name
from ..files.channels.reader import ChannelFile
from ..model.scenario import Scenario
from ..schemes.choice import Choice
from ..schemes.code.loaded_files import CHANGED, WRITTEN
from ..wire.byte_counts import ByteCounts
from ..wire.messages import ProtocolError
from .drop import Drop, make_drop

UNBILLED = ""
"""This stands in place of a scheme's name, for the bytes and the CPU time that count for none, as in a warm-up."""


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    schemes: tuple[Choice, ...]
    channels: ChannelFile | None = None
    warmup: int = 0
    samples: int = 0
    """How many of a file's first slots the statistics are estimated from."""
    gains: list[list[float]] | None = None
    """[bs][user], linear, from a gain table."""
    parameters: list[dict[str, Any]] | None = None
    """Saved parameters that `statistical` uses instead of optimising: one set, or one for each drop."""
    save_beams: bool = False
    trace: list[list[float]] | None = None
    """Each file's time in s, user and bytes, if the traffic is a trace. Only the air gets it."""
    trace_means: list[list[float]] | None = None
    """What every role knows of it, as `Drop.offered`."""
    cells_off: list[int] = field(default_factory=list)
    """The numbers of the BSs that the scenario lists, or that "auto" has come to."""
    servers: list[list[list[int]]] | None = None
    """[drop][user]: the BSs that serve each, its own first, where those may not be the scenario's.
    One list may stand for all drops."""

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Job":
        channels = ChannelFile(**data["channels"]) if data["channels"] else None
        schemes = tuple(map(Choice.from_json, data["schemes"]))
        parts: dict[str, Any] = {"scenario": Scenario(**data["scenario"]), "schemes": schemes, "channels": channels}
        return cls(**data | parts)

    def to_json(self) -> dict[str, Any]:
        channels = None if self.channels is None else self.channels.to_json()
        return asdict(replace(self, channels=None)) | {"channels": channels}

    @property
    def names(self) -> list[str]:
        return [choice.name for choice in self.schemes]

    def choice(self, name: str) -> Choice:
        """The scheme that a peer has named."""
        if name not in self.names:
            raise ProtocolError(f"this run has no scheme {name[:40]!r}")
        return self.schemes[self.names.index(name)]

    def drop(self, number: int) -> Drop:
        """Every role gets a drop's network here."""
        servers = None if self.servers is None else np.array(self.servers[number % len(self.servers)])
        return make_drop(self.scenario, number, self.cells_off, servers, self.trace_means)

    def for_agent(self, bs: int) -> "Job":
        """An agent gets only its own row of a gain table."""
        gains = None
        if self.gains is not None:
            gains = [row if index == bs else [] for index, row in enumerate(self.gains)]
        return replace(self, gains=gains, parameters=None, trace=None)

    def for_coordinator(self) -> "Job":
        return replace(self, gains=None, channels=None, trace=None)

    def blocks(self, choice: Choice | None = None, drop: Drop | None = None) -> Iterator[range]:
        """The slots of each block of a drop. A block holds many, only for speed, unless the scheme needs them
        singly."""
        slots = self.scenario.slots
        if choice is not None and choice.slot_by_slot(self.scenario):
            size = 1
        elif drop is not None:
            size = drop.scenario.block_slots
        else:
            size = self.scenario.block_slots
        return (range(first, min(first + size, slots)) for first in range(0, slots, size))


@dataclass
class Account:
    """What one process has to tell the launcher when the job is done. Keys are scheme names."""

    setup_cpu_seconds: dict[str, float] = field(default_factory=dict)
    slot_cpu_seconds: dict[str, float] = field(default_factory=dict)
    predictions: dict[str, list[float]] = field(default_factory=dict)
    capped_solves: dict[str, int] = field(default_factory=dict)
    hops: dict[str, int] = field(default_factory=dict)
    """The most that any slot has taken."""
    traffic: ByteCounts = field(default_factory=ByteCounts)
    encrypted: bool = False
    files: dict[str, dict[str, str]] = field(default_factory=dict)
    """The digests of the files that each user's scheme has loaded in a launched process."""
    peak_memory_bytes: int = 0
    core: str = field(default_factory=core_name)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Account":
        return replace(cls(**data), traffic=ByteCounts(**data["traffic"]))

    def add(self, later: "Account") -> None:
        """The same role's account of later drops."""
        for name in ("setup_cpu_seconds", "slot_cpu_seconds", "capped_solves"):
            book = getattr(self, name)
            for scheme, value in getattr(later, name).items():
                book[scheme] = book.get(scheme, 0) + value
        for scheme, predictions in later.predictions.items():
            self.predictions.setdefault(scheme, []).extend(predictions)
        for scheme, hops in later.hops.items():
            self.note_hops(scheme, hops)
        self.traffic.add(later.traffic)
        for scheme, files in later.files.items():
            known = self.files.setdefault(scheme, {})
            for file, digest in files.items():
                if known.setdefault(file, digest) != digest:
                    known[file] = WRITTEN if WRITTEN in (known[file], digest) else CHANGED

    def note_hops(self, scheme: str, hops: int) -> None:
        self.hops[scheme] = max(self.hops.get(scheme, 0), hops)

    def spend(self, scheme: str, seconds: float, *, setup: bool) -> None:
        book = self.setup_cpu_seconds if setup else self.slot_cpu_seconds
        book[scheme] = book.get(scheme, 0.0) + seconds

    def timing(self, scheme: str, *, setup: bool) -> "_Timing":
        """For blocks whose CPU time is spent on this scheme."""
        return _Timing(self.setup_cpu_seconds if setup else self.slot_cpu_seconds, scheme)


@dataclass(slots=True)
class _Timing:
    # A class, since a generator's own cost would show in the time of the cheapest schemes.
    book: dict[str, float]
    scheme: str
    start: float = 0.0

    def __enter__(self) -> None:
        self.start = time.thread_time()

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        seconds = time.thread_time() - self.start
        self.book[self.scheme] = self.book.get(self.scheme, 0.0) + seconds
