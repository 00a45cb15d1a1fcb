"""One message is one frame: the msgpack array [version, kind, field, field, ...]."""

import threading
from dataclasses import fields
from typing import Any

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
_FIELDS = {
    kind: [
        (field.name, str(field.type).split()[0], str(field.type).endswith("None"))
        for field in fields(kind)  # type: ignore[arg-type]
    ]
    for kind in KINDS.values()
}
_DEFAULTS = {
    kind: [field.default for field in reversed(fields(kind)) if field.metadata.get("added")]  # type: ignore[arg-type]
    for kind in KINDS.values()
}
"""Of the added fields, from the last one backwards."""
_NUMBERS = {
    kind: [(place, field_kind) for place, (_, field_kind, _) in enumerate(layout, 2) if field_kind not in _SCALARS]
    for kind, layout in _FIELDS.items()
}
"""Where a frame has its floats and arrays."""
_MAX_TEXT = 2**24


class _Packers(threading.local):
    """A packer is costly to make, and cannot be shared between threads."""

    def __init__(self) -> None:
        self.double, self.single = msgpack.Packer(), msgpack.Packer(use_single_float=True)


_packers = _Packers()


def _array_code(kind: type[Message], field_type: str, precision: Precision) -> int:
    return packing.LOG8 if precision == "int8" and kind.LEVELS else _CODES[precision][field_type]


def encode(message: Message, precision: Precision = "float64") -> tuple[bytes, int]:
    """The frame, and how many of its bytes are numbers. `precision` applies to the backhaul only."""
    kind, precision = type(message), precision if message.PLANE == BACKHAUL else "float64"
    single, payload = precision != "float64", 0
    items: list[Any] = [VERSION, message.CODE, *vars(message).values()]
    for default in _DEFAULTS[kind]:
        if items[-1] is not None if default is None else items[-1] != default:
            break
        items.pop()
    for place, field_kind in _NUMBERS[kind]:
        if place >= len(items) or (value := items[place]) is None:
            continue
        if field_kind == "float":
            items[place], payload = float(value), payload + (4 if single else 8)
        elif message.CODE >= BARE_BYTES_FROM and value.dtype.char == "B":
            items[place], payload = value.tobytes(), payload + value.size
        else:
            code = packing.index_code(value) if field_kind == "Ints" else _array_code(kind, field_kind, precision)
            items[place] = packed = packing.pack(value, code)
            payload += len(packed[2])
    packer = _packers.single if single else _packers.double
    return packer.pack(items), payload


def rounded(array: NDArray[Any], kind: type[Message], precision: Precision) -> NDArray[Any]:
    """What arrives of a field's values in many messages of a kind, which the first axis runs over."""
    if precision == "float64" or array.dtype.kind not in "fc":
        return array
    code = _array_code(kind, "Complexes" if array.dtype.kind == "c" else "Floats", precision)
    code = packing.FLOAT32 if array.ndim == 1 else code  # one number in each message
    return packing.unpack([code, list(array.shape), packing.pack(array, code)[2]], (code,))


def decode(frame: bytes | memoryview) -> tuple[Message, int]:
    """The message and its payload bytes. Whatever the frame holds, only ProtocolError is raised."""
    try:
        items = msgpack.unpackb(frame, max_array_len=64, max_map_len=64, max_str_len=_MAX_TEXT)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise ProtocolError(f"not a whole msgpack message ({type(error).__name__})") from None
    if type(items) is not list or len(items) < 2 or type(items[0]) is not int or type(items[1]) is not int:
        raise ProtocolError("not a Joulebeam message: it must be an array that starts with a version and a kind")
    # A refusal has the same form in every version, so that a peer can always be told what is wrong.
    if items[0] != VERSION and items[1] != Refusal.CODE:
        raise ProtocolError(f"protocol version {items[0]} is not the version {VERSION} spoken here: match the releases")
    kind = KINDS.get(items[1])
    if kind is None:
        raise ProtocolError(f"unknown message kind {items[1]}")
    layout = _FIELDS[kind]
    if len(items) - 2 < (needed := len(layout) - len(_DEFAULTS[kind])):
        raise ProtocolError(f"{kind.__name__.lower()} needs {needed} fields, and has {len(items) - 2}")
    values: list[Any] = []
    payload = 0
    floats = 0
    for (name, field_kind, optional), value in zip(layout, items[2:], strict=False):
        try:
            if scalar := _SCALARS.get(field_kind):
                if type(value) is not scalar or (scalar is int and not 0 <= value < 2**62):
                    raise ProtocolError(f"is not a valid {field_kind}")
                values.append(value)
            elif field_kind == "float":
                if type(value) not in (float, int) or not 0 <= value <= packing.MAX_MAGNITUDE:
                    raise ProtocolError("is not a number from 0 to 1e36")
                values.append(float(value))
                floats += 1
            elif field_kind == "Ints" and type(value) is bytes and items[1] >= BARE_BYTES_FROM:
                values.append(np.frombuffer(value, np.uint8))
                payload += len(value)
            elif optional and value is None:
                values.append(None)
            else:
                values.append(packing.unpack(value, _ARRAYS[field_kind]))
                payload += len(value[2])
        except ProtocolError as error:
            raise ProtocolError(f"{kind.__name__.lower()}: {name} {error}") from None
    if floats:
        payload += floats * _float_bytes(items[: 2 + len(layout)], frame)
    return kind(*values), payload


def _float_bytes(items: list[Any], frame: bytes | memoryview) -> int:
    """msgpack does not say how wide its floats were. They were single if doubles would make the frame longer."""
    return 4 if len(_packers.double.pack(items)) > len(frame) else 8
