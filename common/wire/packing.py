"""Arrays on the wire: [type, shape, raw little-endian bytes]."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..algebra.arrays import Complexes, Floats, Ints
from .messages import ProtocolError

FLOAT64, FLOAT32, COMPLEX128, COMPLEX64, BLOCK8, UINT16, UINT32, UINT8, LOG8 = range(9)
REAL = FLOAT64, FLOAT32, LOG8
COMPLEX = COMPLEX128, COMPLEX64, BLOCK8
INDEX = UINT16, UINT32, UINT8

MAX_AXES = 4
MAX_ELEMENTS = 2**26
MAX_MAGNITUDE = 1e36
"""No number on the wire is larger. It fits a float32, and its powers stay finite in float64."""

_DTYPES: dict[int, np.dtype[Any]] = {
    FLOAT64: np.dtype("<f8"),
    FLOAT32: np.dtype("<f4"),
    COMPLEX128: np.dtype("<c16"),
    COMPLEX64: np.dtype("<c8"),
    UINT16: np.dtype("<u2"),
    UINT32: np.dtype("<u4"),
    UINT8: np.dtype("u1"),
}


def index_code(array: Ints) -> int:
    """Raw bytes stay bytes. Numbers of users take two or four."""
    if array.dtype == np.uint8:
        return UINT8
    return UINT16 if array.max(initial=0) < 2**16 else UINT32


def user_numbers(users: list[int]) -> Ints:
    """In a byte each, where they fit."""
    return np.array(users, np.uint8 if max(users, default=0) < 256 else int)


def pack(array: NDArray[Any], code: int) -> list[Any]:
    if code == BLOCK8:
        return [code, array.shape, _pack_blocks(array)]
    if code == LOG8:
        return [code, array.shape, _pack_logarithms(array)]
    return [code, array.shape, np.asarray(array, _DTYPES[code]).tobytes()]


def unpack(packed: Any, codes: tuple[int, ...]) -> NDArray[Any]:
    """The array as float64, complex128 or int64."""
    if type(packed) is not list or len(packed) != 3:
        raise ProtocolError("is not an array of the form [type, shape, bytes]")
    code, shape, data = packed
    if type(code) is not int or code not in codes:
        raise ProtocolError(f"has an array type that is not one of {codes}")
    _check_shape(shape)
    length = _data_bytes(code, shape)
    if type(data) is not bytes or len(data) != length:
        raise ProtocolError(f"needs {length} bytes for its shape {tuple(shape)}")
    array: NDArray[Any]
    if code == BLOCK8:
        array = _unpack_blocks(data, shape)
    elif code == LOG8:
        array = _unpack_logarithms(data, shape)
    else:
        array = np.ndarray(shape, _DTYPES[code], data)
    if code in INDEX:
        return array.astype(np.int64)
    if code in (FLOAT32, COMPLEX64):
        with np.errstate(invalid="ignore"):
            array = array.astype(float if code == FLOAT32 else complex)
    if not _in_range(array, real=code in REAL):
        raise ProtocolError("holds NaN, infinity or a number past 1e36")
    return array


def _check_shape(shape: Any) -> None:
    if type(shape) is not list or not 1 <= len(shape) <= MAX_AXES:
        raise ProtocolError(f"has a shape that is not a list of 1 to {MAX_AXES} sizes")
    elements = 1
    for length in shape:
        if type(length) is not int or not 0 <= length <= MAX_ELEMENTS:
            raise ProtocolError(f"has a size that is not a whole number from 0 to {MAX_ELEMENTS}")
        elements *= max(length, 1)  # An empty axis must not excuse the size of the others.
    if elements > MAX_ELEMENTS:
        raise ProtocolError(f"has more than the limit of {MAX_ELEMENTS} elements")


def _data_bytes(code: int, shape: list[int]) -> int:
    size = math.prod(shape)
    if code in _DTYPES:
        return size * _DTYPES[code].itemsize
    exponents = math.prod(shape[:-1])
    return exponents + (2 * size if code == BLOCK8 else size)


def _in_range(array: NDArray[Any], *, real: bool) -> bool:
    """NaN fails each of these comparisons too."""
    energy = np.vdot(array, array).real
    if not real:
        return bool(energy <= MAX_MAGNITUDE)
    return bool(energy <= MAX_MAGNITUDE**2 or np.abs(array).max() <= MAX_MAGNITUDE)


def _pack_blocks(array: Complexes) -> bytes:
    """8-bit block floating point: each vector along the last axis shares one power of two."""
    parts = np.ascontiguousarray(array, complex).view(float)
    exponents = np.clip(np.frexp(np.abs(parts).max(axis=-1, initial=0) / 127)[1], -128, 127)
    mantissas = np.rint(np.ldexp(parts, -exponents[..., None]))
    return bytes(exponents.astype(np.int8).tobytes() + mantissas.astype(np.int8).tobytes())


def _unpack_blocks(data: bytes, shape: list[int]) -> Complexes:
    numbers = np.frombuffer(data, np.int8)
    vectors = math.prod(shape[:-1])
    mantissas = numbers[vectors:].reshape(vectors, 2 * shape[-1]).astype(float)
    array: Complexes = np.ldexp(mantissas, numbers[:vectors, None].astype(np.int32)).view(complex).reshape(shape)
    return array


def _pack_logarithms(levels: Floats) -> bytes:
    """Eight steps to a factor of two, down from a power of two that each vector along the last axis shares."""
    exponents = np.clip(np.frexp(levels.max(axis=-1, initial=0))[1], -128, 127)
    steps = np.rint(8 * (np.log2(np.maximum(levels, 1e-300)) - exponents[..., None])) + 255
    return bytes(exponents.astype(np.int8).tobytes() + np.clip(steps, 0, 255).astype(np.uint8).tobytes())


def _unpack_logarithms(data: bytes, shape: list[int]) -> Floats:
    vectors = math.prod(shape[:-1])
    steps = np.frombuffer(data, np.uint8)[vectors:].reshape(vectors, shape[-1])
    exponents = np.frombuffer(data, np.int8)[:vectors, None]
    levels: Floats = np.where(steps > 0, np.exp2(exponents + (steps - 255.0) / 8), 0.0)
    return levels.reshape(shape)
