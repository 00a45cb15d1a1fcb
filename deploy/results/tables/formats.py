"""Numbers as text, with no digit that is noise."""

import math
from collections.abc import Callable
from typing import Any

from ..intervals import Estimate

_MOST_DIGITS = 5
_LONGEST_TITLE = 8
_WIDEST_USEFUL = 0.5


def _decimals(size: float, digits: int) -> int:
    """The decimal places that show this many significant digits."""
    return digits - 1 - math.floor(math.log10(float(f"{abs(size):.{digits}g}"))) if size else 0


def _known_decimals(estimate: Estimate) -> int:
    """Up to the interval's first digit, or its second if the first is 1 or 2. With no interval, three digits."""
    if not estimate.half:
        return _decimals(estimate.value, 3)
    return min(-math.floor(math.log10(estimate.half / 2.95)), _decimals(estimate.value, _MOST_DIGITS))


def _fixed(value: float, decimals: int) -> str:
    return f"{value:z,.{max(decimals, 0)}f}"


def number(value: float) -> str:
    """Three digits, and all those before the point."""
    return _fixed(value, _decimals(value, 3))


def rough(value: float) -> str:
    """Two digits, for what varies between runs."""
    return _fixed(float(f"{value:.2g}"), _decimals(value, 2))


def prefixed(value: float) -> str:
    """Such as 19.3M."""
    power = min(max(int(math.log10(float(f"{value:.3g}")) // 3), 0), 4) if value else 0
    return f"{value / 1000**power:.3g}{' kMGT'[power]}".strip()


def setting(value: Any) -> str:
    """A scenario key's value, as a user would write it, but with a prefix for a large number."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return prefixed(value) if value >= 1e5 and float(f"{value:.3g}") == value else f"{value:.12g}"
    return str(value)


def mega(format: Callable[[Any], str]) -> Callable[[Any], str]:
    return lambda value: format(value * 1e-6)


def short_name(scheme: str | None) -> str | None:
    """For a column's title."""
    return f"{scheme[:4]}." if scheme and len(scheme) > _LONGEST_TITLE else scheme


def known(estimate: Estimate, digits: int = 2, most_decimals: int = 6) -> str:
    """The digits that the interval supports, from `digits` up to three, and not the interval itself."""
    fewest = _decimals(estimate.value, digits)
    most = min(_decimals(estimate.value, 3), most_decimals)
    text = _fixed(estimate.value, min(max(_known_decimals(estimate), fewest), most))
    return text if text.strip("0.") else "0"


def with_interval(estimate: Estimate) -> str:
    """Such as 9.6±2.5."""
    decimals = _known_decimals(estimate)
    return _fixed(estimate.value, decimals) + (f"±{_fixed(estimate.half, decimals)}" if estimate.half else "")


def is_unknown(share: Estimate) -> bool:
    """Its interval includes zero, and is so wide that it says nothing."""
    return share.half is not None and share.half > max(abs(share.value), _WIDEST_USEFUL)


def percent(share: Estimate) -> str:
    """Such as 96.1%±1.2, with the interval in percentage points."""
    if is_unknown(share):
        return "unknown"
    points = share * 100
    if not points.half:
        return f"{_fixed(points.value, 1)}%"
    decimals = 2 if points.half < 0.05 else int(points.half < 2.95)
    return f"{_fixed(points.value, decimals)}%±{_fixed(points.half, decimals)}"
