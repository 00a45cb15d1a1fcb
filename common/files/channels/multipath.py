"""From paths or taps and their delays to a frequency response: H(f) = Σ a exp(−2πj f τ)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...checks.errors import InputError
from ..formats.lazy_array import Box, LazyArray, extent, with_trailing_axes
from ..formats.variable_choice import field_name
from .axes import Factor, Term, names_of
from .reshaping import reshaped

_DELAY_NAMES = ("tau", "taus", "delay", "delays", "toa", "path_delays", "pathdelays")
_PATH_NAMES = ("a", "coeff", "coeffs", "cir", "h_cir", "taps", "h_time", "paths", "path_gains", "pathgains")
_LINK_AXES = {"bs", "cell", "user"}
_MAX_DELAY_S = 0.01
_VALUES_AT_A_TIME = 2**19


def delays_beside(name: str, arrays: Mapping[str, LazyArray]) -> str | None:
    """The variable of delays in the same struct or group as this one, if there is one."""
    parent = name.partition(",")[0].removesuffix(field_name(name.partition(",")[0]))
    real = {each.lower(): each for each, array in arrays.items() if array.numeric and array.dtype.kind != "c"}
    return next((real[parent.lower() + word] for word in _DELAY_NAMES if parent.lower() + word in real), None)


def is_named_as_paths(name: str) -> bool:
    """Of a pair such as a_real,a_imag, what they share counts."""
    word = field_name(name.partition(",")[0]).lower()
    return (word.rpartition("_")[0] if "," in name else word) in _PATH_NAMES


def delay_axes(shape: Sequence[int], terms: Sequence[Term], delays: LazyArray) -> list[int] | None:
    """Which axes of the paths the delays have too, leaving aside those of size 1. None unless just one way is best.

    Tools leave out the antennas or the time, along which the delays stay the same, and never the links.
    """
    sizes = [size for size in delays.shape if size != 1]
    long = [axis for axis, size in enumerate(shape) if size != 1 and names_of([terms[axis]]) != ["reim"]]
    needed = {axis for axis in long if "path" in names_of([terms[axis]])}

    def plausibility(axes: tuple[int, ...]) -> tuple[int, int]:
        names = names_of([terms[axis] for axis in axes])
        return sum(name in _LINK_AXES for name in names), -names.count("antenna")

    ways = islice(combinations(long, len(sizes)), 10**4)
    fitting = [axes for axes in ways if [shape[axis] for axis in axes] == sizes and needed <= set(axes)]
    best = [axes for axes in fitting if plausibility(axes) == max(map(plausibility, fitting))]
    return list(best[0]) if len(best) == 1 else None


def frequency_response(
    paths: LazyArray, delays: LazyArray, terms: Sequence[Term], carriers_hz: Sequence[float], title: str
) -> LazyArray:
    """H(f), with the axes of the paths, size 1 along `path`, and a last axis over the carriers."""
    paths = with_trailing_axes(paths, len(terms))
    shared = delay_axes(paths.shape, terms, delays)
    if shared is None:
        raise InputError(
            f"{title}: the delays {delays.shape} do not fit the paths {paths.shape} in just one way: "
            "check which axis is `path`, or save the delays in the shape of the paths"
        )
    first_part = [tuple(Factor("index", 2, 0) if each.name == "reim" else each for each in term) for term in terms]
    gains = reshaped(paths, terms)
    seconds = reshaped(_broadcast(delays, paths.shape, shared), first_part)
    axis = names_of(terms).index("path")
    count = gains.shape[axis]
    frequencies = np.array(carriers_hz)

    def read(box: Box) -> NDArray[Any]:
        total = np.zeros(extent(box), complex)
        step = max(_VALUES_AT_A_TIME // total.size, 1)
        for first in range(0, count, step):
            part = (*box[:axis], slice(first, min(first + step, count)), *box[axis + 1 : -1])
            with np.errstate(invalid="ignore", over="ignore"):
                a = gains.read(part)
                tau = np.where(a == 0, 0.0, seconds.read(part)).astype(float)  # absent paths have -1 or NaN
                if (np.abs(tau) > _MAX_DELAY_S).any():
                    raise InputError(f"{title} has a delay of {np.nanmax(np.abs(tau)):g}: give seconds, up to 0.01")
                per_path = a[..., None] * np.exp(-2j * math.pi * tau[..., None] * frequencies[box[-1]])
                total += per_path.sum(axis=axis, keepdims=True)
        return total

    return LazyArray((*gains.shape[:axis], 1, *gains.shape[axis + 1 :], len(frequencies)), np.dtype(complex), read)


def _broadcast(delays: LazyArray, shape: tuple[int, ...], shared: list[int]) -> LazyArray:
    """The delays, repeated to the shape of the paths."""

    def read(box: Box) -> NDArray[Any]:
        parts = (box[axis] for axis in shared)
        values = delays.read(tuple(slice(0, 1) if size == 1 else next(parts) for size in delays.shape))
        sizes = [size if axis in shared else 1 for axis, size in enumerate(extent(box))]
        return np.broadcast_to(values.reshape(sizes), extent(box))

    return replace(delays, shape=shape, read=read)
