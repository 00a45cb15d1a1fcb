"""One message is one frame: the msgpack array [version, kind, field, field, ...]."""

import threading
from dataclasses import Field, fields
from typing import Any, NamedTuple

import msgpack
import numpy as np
from numpy.typing import NDArray

from ..model.scenario import Precision
from . import packing
from .messages import BACKHAUL, BARE_BYTES_FROM, KINDS, VERSION, Message, ProtocolError, Refusal

_ARRAYS = {"Floats": packing.REAL, "Complexes": packing.COMPLEX, "Ints": packing.INDEX}
_SCALARS: dict[str, Any] = {"int": int, "bool": bool, "str": str}
_CODES = {
    "float64": {"Floats": packing.FLOAT64, "Complexes": packing.COMPLEX128},
    "float32": {"Floats": packing.FLOAT32, "Complexes": packing.COMPLEX64},
    "int8": {"Floats": packing.FLOAT32, "Complexes": packing.BLOCK8},
}
_HEAD = 2
"""The version and the kind come before the fields."""
_MAX_TEXT = 2**24
_MAX_ITEMS = 64
"""No list in a frame is longer: it is a message's fields, or an array's shape."""
_INTS_BELOW = 2**62


class _Field(NamedTuple):
    name: str
    type: str
    """As it is annotated, without any `| None`."""
    optional: bool


class _Layout:
    """This says how the fields of one kind of message lie in a frame."""

    def __init__(self, declared: tuple[Field[Any], ...]) -> None:
        self.fields = [
            _Field(each.name, str(each.type).split()[0], str(each.type).endswith("None")) for each in declared
        ]
        self.defaults = [each.default for each in declared if each.metadata.get("added")]
        """Those of the added fields, which come last."""
        self.required = len(self.fields) - len(self.defaults)
        self.numbers = [
            (place, each.type) for place, each in enumerate(self.fields, _HEAD) if each.type not in _SCALARS
        ]
        """Where a frame has its floats and arrays, and their types."""


_LAYOUTS = {kind: _Layout(fields(kind)) for kind in KINDS.values()}  # type: ignore[arg-type]


class _Packers(threading.local):
    """A packer is costly to make, and cannot be shared between threads."""

    def __init__(self) -> None:
        self.double = msgpack.Packer()
        self.single = msgpack.Packer(use_single_float=True)


_packers = _Packers()


def _array_code(kind: type[Message], field_type: str, precision: Precision) -> int:
    return packing.LOG8 if precision == "int8" and kind.LEVELS else _CODES[precision][field_type]


def encode(message: Message, precision: Precision = "float64") -> tuple[bytes, int]:
    """The frame, and how many of its bytes are numbers. `precision` applies to the backhaul only."""
    kind = type(message)
    layout = _LAYOUTS[kind]
    if message.PLANE != BACKHAUL:
        precision = "float64"
    single = precision != "float64"
    items: list[Any] = [VERSION, message.CODE, *vars(message).values()]
    for default in reversed(layout.defaults):
        at_default = items[-1] is None if default is None else items[-1] == default
        if not at_default:
            break
        items.pop()
    payload = 0
    for place, field_type in layout.numbers:
        value = items[place] if place < len(items) else None
        if value is None:
            continue
        if field_type == "float":
            items[place] = float(value)
            payload += 4 if single else 8
        elif message.CODE >= BARE_BYTES_FROM and value.dtype.char == "B":
            items[place] = value.tobytes()
            payload += value.size
        else:
            code = packing.index_code(value) if field_type == "Ints" else _array_code(kind, field_type, precision)
            items[place] = packing.pack(value, code)
            _, _, data = items[place]
            payload += len(data)
    packer = _packers.single if single else _packers.double
    return packer.pack(items), payload


def rounded(array: NDArray[Any], kind: type[Message], precision: Precision) -> NDArray[Any]:
    """What arrives of a field's values in many messages of a kind, which the first axis runs over."""
    if precision == "float64" or array.dtype.kind not in "fc":
        return array
    if array.ndim == 1:  # one number in each message
        code = packing.FLOAT32
    else:
        code = _array_code(kind, "Complexes" if array.dtype.kind == "c" else "Floats", precision)
    _, shape, data = packing.pack(array, code)
    return packing.unpack([code, list(shape), data], (code,))


def decode(frame: bytes | memoryview) -> tuple[Message, int]:
    """The message and its payload bytes. Whatever the frame holds, only ProtocolError is raised."""
    kind, items = _opened(frame)
    values: list[Any] = []
    payload = 0
    floats = 0
    for (name, field_type, optional), value in zip(_LAYOUTS[kind].fields, items, strict=False):
        try:
            if field_type in _SCALARS:
                values.append(_checked_scalar(value, field_type))
            elif field_type == "float":
                values.append(_checked_float(value))
                floats += 1
            elif field_type == "Ints" and type(value) is bytes and kind.CODE >= BARE_BYTES_FROM:
                values.append(np.frombuffer(value, np.uint8))
                payload += len(value)
            elif optional and value is None:
                values.append(None)
            else:
                values.append(packing.unpack(value, _ARRAYS[field_type]))
                _, _, data = value
                payload += len(data)
        except ProtocolError as error:
            raise ProtocolError(f"{kind.__name__.lower()}: {name} {error}") from None
    if floats:
        payload += floats * _float_bytes([VERSION, kind.CODE, *items[: len(values)]], frame)
    return kind(*values), payload


def _float_bytes(items: list[Any], frame: bytes | memoryview) -> int:
    """msgpack does not say how wide its floats were. They were single if doubles would make the frame longer."""
    return 4 if len(_packers.double.pack(items)) > len(frame) else 8


def _opened(frame: bytes | memoryview) -> tuple[type[Message], list[Any]]:
    """The kind of a frame's message, and its fields, which are not yet checked."""
    try:
        items = msgpack.unpackb(frame, max_array_len=_MAX_ITEMS, max_map_len=_MAX_ITEMS, max_str_len=_MAX_TEXT)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise ProtocolError(f"not a whole msgpack message ({type(error).__name__})") from None
    if type(items) is not list or len(items) < _HEAD or type(items[0]) is not int or type(items[1]) is not int:
        raise ProtocolError("not a Joulebeam message: it must be an array that starts with a version and a kind")
    version, code, *given = items
    # A refusal has the same form in every version, so that a peer can always be told what is wrong.
    if version != VERSION and code != Refusal.CODE:
        raise ProtocolError(f"protocol version {version} is not the version {VERSION} spoken here: match the releases")
    kind = KINDS.get(code)
    if kind is None:
        raise ProtocolError(f"unknown message kind {code}")
    required = _LAYOUTS[kind].required
    if len(given) < required:
        raise ProtocolError(f"{kind.__name__.lower()} needs {required} fields, and has {len(given)}")
    return kind, given


def _checked_scalar(value: Any, field_type: str) -> Any:
    if type(value) is not _SCALARS[field_type] or (field_type == "int" and not 0 <= value < _INTS_BELOW):
        raise ProtocolError(f"is not a valid {field_type}")
    return value


def _checked_float(value: Any) -> float:
    if type(value) not in (float, int) or not 0 <= value <= packing.MAX_MAGNITUDE:
        raise ProtocolError("is not a number from 0 to 1e36")
    return float(value)
