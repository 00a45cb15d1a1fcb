"""Every message of the protocol. docs/protocol.md specifies them, and a test holds the two together.

Fields travel in the order in which they stand here. New ones may only be added at the end, with `added`. Those that
are made in every slot are not frozen, since that makes them several times slower to build.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ..algebra.arrays import Bools, Complexes, Floats, Ints

VERSION = 1
BARE_BYTES_FROM = 29
"""From this code on, a list of bytes travels with no type and shape. Earlier releases know no such message."""

CONTROL, BACKHAUL, MEASUREMENT = "control", "backhaul", "measurement"

STATES = ("ok", "no parameters", "no beams", "coordinator away", "incomplete network")
"""Why a slot's beams are not what the scheme would make on a healthy system; the first means that they are."""


class ProtocolError(Exception):
    """The peer's mistake: its message is refused, and we go on."""


def added(default: Any) -> Any:
    """A field that an earlier release lacks. It is left off the wire at its default, which a missing one reads as."""
    return field(default=default, metadata={"added": True})


class Message:
    CODE: ClassVar[int]
    PLANE: ClassVar[str] = CONTROL
    LEVELS: ClassVar[bool] = False
    """Its arrays are powers and prices of the moment, which can take a byte each on a logarithmic scale."""


@dataclass(frozen=True, eq=False)
class Refusal(Message):
    CODE = 0
    reason: str
    rejoin: bool = False


@dataclass(frozen=True, eq=False)
class Hello(Message):
    CODE = 1
    bs: int
    token: str
    scheme: str
    epoch: int
    users: Ints
    antennas: int
    max_power_w: float
    floor_sinr: float
    weights: Floats
    slot_ms: float
    code: str = added("")
    subbands: int = added(1)
    pilots: int = added(0)
    muting: bool = added(False)
    files: str = added("")
    as_planned: bool = added(False)
    max_sinr: float = added(0.0)


@dataclass(frozen=True, eq=False)
class Welcome(Message):
    CODE = 2


@dataclass(frozen=True, eq=False)
class Ping(Message):
    CODE = 3
    state: int = added(0)
    stuck_in: str = added("")
    stuck_s: int = added(0)


@dataclass(frozen=True, eq=False)
class Pong(Message):
    CODE = 4


@dataclass(frozen=True, eq=False)
class Bye(Message):
    CODE = 5


@dataclass(frozen=True, eq=False)
class Begin(Message):
    CODE = 6
    scheme: str
    drop: int
    serving: Ints | None = added(None)
    off: Ints | None = added(None)


@dataclass(frozen=True, eq=False)
class Query(Message):
    CODE = 7


@dataclass(frozen=True, eq=False)
class Status(Message):
    CODE = 8
    json: str


@dataclass(frozen=True, eq=False)
class Silence(Message):
    """In a launched run, where everyone waits for everyone: the sender has nothing to say of these rows."""

    CODE = 9
    slot: int
    rows: int


@dataclass(eq=False)
class Sync(Message):
    """In a launched run with traffic: the sender has reported all its events of this slot, in which so many BSs act."""

    CODE = 10
    slot: int
    peers: int


@dataclass(frozen=True, eq=False)
class Statistics(Message):
    CODE, PLANE = 16, BACKHAUL
    report: int
    links: Ints | None
    gains: Floats | None
    spectrum: Floats | None
    covariances: Floats | None
    errors: Floats | None = added(None)


@dataclass(frozen=True, eq=False)
class Parameters(Message):
    CODE, PLANE = 17, BACKHAUL
    report: int
    epoch: int
    complete: bool
    beta: Floats
    lam: float
    power_w: Floats
    active: int = added(0)
    interference: Floats | None = added(None)


@dataclass(frozen=True, eq=False)
class Prices(Message):
    CODE, PLANE = 18, BACKHAUL
    report: int
    epoch: int
    complete: bool
    beta: Floats
    lam: float
    power_price: float
    interference: Floats
    rest_rate: float = added(0.0)
    rest_w: float = added(0.0)
    active: int = added(0)


@dataclass(frozen=True, eq=False)
class Csi(Message):
    CODE, PLANE = 19, BACKHAUL
    slot: int
    last: bool
    csi: Complexes
    missed: bool = added(False)
    users: Ints | None = added(None)


@dataclass(frozen=True, eq=False)
class Beams(Message):
    CODE, PLANE = 20, BACKHAUL
    slot: int
    complete: bool
    beams: Complexes


@dataclass(frozen=True, eq=False)
class Powers(Message):
    CODE, PLANE, LEVELS = 21, BACKHAUL, True
    slot: int
    last: bool
    signal: Floats
    interference: Floats
    radiated_w: float
    beta: Floats | None = added(None)


@dataclass(frozen=True, eq=False)
class Quote(Message):
    CODE, PLANE, LEVELS = 22, BACKHAUL, True
    slot: int
    beta: Floats
    power_price: float
    interference: Floats
    rest_rate: float = added(0.0)
    rest_w: float = added(0.0)


@dataclass(frozen=True, eq=False)
class Report(Message):
    """This, `Plan`, `Offer` and `Reply` carry the dicts of a user's scheme, as `values.pack_values` lays them out."""

    CODE, PLANE = 23, BACKHAUL
    report: int
    layout: str
    data: Ints


@dataclass(frozen=True, eq=False)
class Plan(Message):
    CODE, PLANE = 24, BACKHAUL
    report: int
    epoch: int
    complete: bool
    layout: str
    data: Ints


@dataclass(frozen=True, eq=False)
class FirstOffer(Message):
    """This and the next are the forms of release 1.1.0. They travel only in launched runs, which have one release."""

    CODE, PLANE = 25, BACKHAUL
    slot: int
    last: bool
    layout: str
    data: Ints


@dataclass(frozen=True, eq=False)
class FirstReply(Message):
    CODE, PLANE = 26, BACKHAUL
    slot: int
    layout: str
    data: Ints


@dataclass(frozen=True, eq=False)
class Errors(Message):
    CODE, PLANE = 27, BACKHAUL
    errors: Floats | None


@dataclass(frozen=True, eq=False)
class Antennas(Message):
    CODE, PLANE = 28, BACKHAUL
    report: int
    epoch: int
    complete: bool
    active: int


@dataclass(frozen=True, eq=False)
class Offer(Message):
    CODE, PLANE = 29, BACKHAUL
    slot: int
    data: Ints
    last: bool = added(False)
    layout: str = added("")


@dataclass(frozen=True, eq=False)
class Reply(Message):
    CODE, PLANE = 30, BACKHAUL
    slot: int
    data: Ints
    layout: str = added("")


@dataclass(eq=False)
class Peer(Message):
    """One slot of a message to the BS `to`. The coordinator's process passes it on in a `Delivery`."""

    CODE, PLANE = 31, BACKHAUL
    slot: int
    to: int
    data: Ints
    layout: str = added("")


@dataclass(eq=False)
class EndOfRound(Message):
    """The sender has sent all its `Peer` messages of one of its `rounds`."""

    CODE = 11
    rounds: int


@dataclass(eq=False)
class Delivery(Message):
    """All that other BSs have sent to one in a round. It has been billed on its way in, so it is no backhaul."""

    CODE = 12
    senders: Ints
    sizes: Ints
    """(sender,): its bytes in `data`."""
    layouts: str
    """Those of the senders, joined by `BETWEEN_LAYOUTS`."""
    data: Ints


BETWEEN_LAYOUTS = ";;"


@dataclass(frozen=True, eq=False)
class Waiting(Message):
    CODE, PLANE = 48, BACKHAUL
    users: Ints
    full_buffer: bool = added(False)


@dataclass(frozen=True, eq=False)
class NewParameters(Message):
    CODE, PLANE = 49, BACKHAUL
    epoch: int
    users: Ints
    beta: Floats
    lam: float
    power_w: Floats


@dataclass(frozen=True, eq=False)
class NewPrices(Message):
    CODE, PLANE = 50, BACKHAUL
    epoch: int
    gone: Ints
    users: Ints | None = added(None)
    beta: Floats | None = added(None)
    anew: bool = added(False)
    rest_rate: float = added(0.0)
    rest_w: float = added(0.0)


@dataclass(frozen=True, eq=False)
class WaitingList(Message):
    CODE, PLANE = 51, BACKHAUL
    users: Ints


@dataclass(frozen=True, eq=False)
class AsPlanned(Message):
    CODE, PLANE = 52, BACKHAUL
    epoch: int


@dataclass(frozen=True, eq=False)
class Setting(Message):
    CODE, PLANE = 56, BACKHAUL
    active: int
    price_factor: float


@dataclass(eq=False)
class Measurement(Message):
    CODE, PLANE = 32, MEASUREMENT
    scheme: str
    drop: int
    slot: int
    state: int
    signal: Floats
    interference: Floats
    power_w: Floats
    beams: Complexes | None
    active: int = added(0)
    muted_w: float = added(0.0)


@dataclass(frozen=True, eq=False)
class Ack(Message):
    CODE, PLANE = 33, MEASUREMENT


@dataclass(eq=False)
class Feedback(Message):
    CODE, PLANE = 34, MEASUREMENT
    rate_bps: Floats
    interference: Floats


@dataclass(eq=False)
class Turn(Message):
    CODE, PLANE = 35, MEASUREMENT
    slot: int
    queued_bits: Floats
    awake: bool
    peers: int
    sounding: Ints | None
    rate_bps: Floats | None
    interference: Floats | None


@dataclass(eq=False)
class Idle(Message):
    CODE, PLANE = 36, MEASUREMENT
    scheme: str
    drop: int
    slot: int
    active: int
    sleep: int


@dataclass(frozen=True, eq=False)
class Cells(Message):
    """Nobody sends it, nor `serving` and `off` in `Begin`. Their codes are kept, since release 1.3 used them."""

    CODE, PLANE = 53, BACKHAUL
    serving: Ints
    off: Ints


@dataclass(frozen=True, eq=False)
class Amplitudes(Message):
    CODE, PLANE = 37, MEASUREMENT
    scheme: str
    drop: int
    slot: int
    state: int
    received: Complexes
    power_w: Floats
    beams: Complexes | None


LongTermAnswer = Parameters | Prices | Antennas
KINDS = {kind.CODE: kind for kind in Message.__subclasses__()}


def kind_of(message: Message) -> str:
    """Its name. A series has that of its messages."""
    return str(getattr(message, "kind", type(message)).__name__.lower())


def expect_shape(name: str, array: Floats | Complexes | Ints, *shape: int) -> None:
    if array.shape != shape:
        raise ProtocolError(f"{name} has shape {array.shape}, and this network needs {shape}")


def flags(name: str, bits: Ints, count: int) -> Bools:
    """So many, from bytes that have the first in the highest bit."""
    expect_shape(name, bits, (count + 7) // 8)
    return np.unpackbits(bits.astype(np.uint8), count=count).astype(bool)


def expect_price(name: str, value: float) -> None:
    if not value > 0:
        raise ProtocolError(f"{name} must be above 0")


def expect_users(name: str, array: Ints, users: int) -> None:
    if array.ndim != 1 or (len(array) and array[array.argmax()] >= users):
        raise ProtocolError(f"{name} must be a list of user numbers below {users}")


def expect_levels(name: str, array: Floats, *shape: int) -> None:
    """An array of gains, powers or prices, none of which can be negative."""
    expect_shape(name, array, *shape)
    if array.size and array.item(array.argmin()) < 0:  # On a short array, `min` takes several times as long.
        raise ProtocolError(f"{name} holds a negative number")
