"""Means over drops with their 95% confidence intervals. Drops are independent, and all schemes share them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_SEPARATED = 1.96 + 0.84
"""A true difference of this many standard errors shows in four runs of five."""


@dataclass(frozen=True)
class Estimate:
    value: float
    half: float | None = None
    """Half of the interval's width. It needs two drops."""
    ends: tuple[float, float] | None = None
    """Of an interval that is not symmetric. `half` is then its longer side."""

    def __mul__(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, None if self.half is None else self.half * abs(factor))

    def __sub__(self, offset: float) -> "Estimate":
        return Estimate(self.value - offset, self.half)

    def __lt__(self, other: "Estimate") -> bool:
        return self.value < other.value

    def side_of(self, threshold: float) -> int:
        """1 if the whole interval is above it, -1 if it is below, and else 0."""
        clear = self.half is not None and abs(self.value - threshold) > self.half
        return int(np.sign(self.value - threshold)) * clear


def mean_of(by_drop: ArrayLike | None) -> Estimate | None:
    """With Student's interval."""
    values = np.asarray(() if by_drop is None else by_drop, dtype=float)
    if len(values) < 2:
        return Estimate(float(values[0])) if len(values) else None
    from scipy.special import stdtrit

    return Estimate(
        float(values.mean()), float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / len(values) ** 0.5)
    )


def ratio_of_means(above: ArrayLike, below: ArrayLike) -> Estimate:
    """Of two quantities on the same drops, with the delta method's interval."""
    top = np.asarray(above, dtype=float)
    bottom = np.asarray(below, dtype=float)
    ratio = float(top.mean() / bottom.mean())
    residual = mean_of((top - ratio * bottom) / bottom.mean())
    return Estimate(ratio, residual.half if residual else None)


def quantile_of(by_drop: ArrayLike, level: float) -> Estimate:
    """Of all values (drop, user) together. The interval is Woodruff's, which allows for a drop's users being alike."""
    values = np.asarray(by_drop, dtype=float)
    value = float(np.quantile(values, level))
    below = mean_of((values <= value).mean(axis=1))
    if below is None or below.half is None:
        return Estimate(value)
    ends = np.quantile(values, np.clip([level - below.half, level + below.half], 0, 1))
    return Estimate(value, float(np.abs(ends - value).max()))


def drops_needed(differences: ArrayLike) -> float:
    """About how many drops would tell these paired differences from zero, if their mean and spread stayed."""
    values = np.asarray(differences, dtype=float)
    if not values.mean():
        return math.inf
    needed = max((_SEPARATED * values.std(ddof=1) / values.mean()) ** 2 + 2, len(values) + 1)
    step = max(10 ** math.floor(math.log10(needed)) // 2, 1)
    return float(step * math.ceil(needed / step))


def between(value: float, low: float, high: float) -> Estimate:
    return Estimate(value, max(value - low, high - value), (min(low, value), max(high, value)))


def to_columns(stem: str, estimate: Estimate | None, unit: str = "", least: float = 0.0) -> dict[str, float | None]:
    """The three columns of a CSV file. The interval stops at the `least` value that the figure can have."""
    value = low = high = None
    if estimate is not None:
        value = estimate.value
        if estimate.half is not None:
            low, high = estimate.ends or (value - estimate.half, value + estimate.half)
            low = max(low, least)
    return {f"{stem}{unit}": value, f"{stem}_ci95_low": low, f"{stem}_ci95_high": high}


def from_columns(row: Mapping[str, Any], stem: str, unit: str = "") -> Estimate | None:
    value, low, high = (row.get(stem + ending) for ending in (unit, "_ci95_low", "_ci95_high"))
    if value is None:
        return None
    return Estimate(value) if low is None or high is None else between(value, low, high)
