"""The paper's claims beside our measurements. Every verdict is computed from the data, by the rule given.

A claim holds, or does not, only if the whole 95% interval says so. Else it is undecided.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..results.intervals import Estimate, from_columns, quantile_of, ratio_of_means
from ..results.rows import Rows, grouped
from ..results.tables.formats import percent, with_interval
from .experiments import Data

_SETTLED = 1e-3


@dataclass(frozen=True)
class Claim:
    claim: str
    measured: str
    rule: str
    holds: bool
    decided: bool


def _claim(claim: str, measured: str, rule: str, sides: Iterable[int]) -> Claim:
    """Each condition's side is 1 if it is met, -1 if it is broken, and 0 if its interval allows both."""
    worst = min(sides)
    return Claim(claim, measured, rule, holds=worst > 0, decided=worst != 0)


def _where(rows: Rows, **values: Any) -> Rows:
    return [row for row in rows if values.items() <= row.items()]


def _estimates(rows: Rows, stem: str, **values: Any) -> list[Estimate]:
    return [each for row in _where(rows, **values) if (each := from_columns(row, stem))]


def judge(data: Data) -> list[Claim]:
    return [
        _gap(data["users"] + data["power"]),
        *_gain(data["power"]),
        _passes(data["convergence"]),
        *_cpu(data["cpu"]),
        _prediction(data["prediction"]),
        *_trend(data["correlation"]),
    ]


def _gap(rows: Rows) -> Claim:
    gaps = sorted((ratio - 1) * -1 for ratio in _estimates(rows, "ratio_to_conventional", scheme="statistical"))
    measured = f"{percent(gaps[0])} to {percent(gaps[-1])}, over K = 2, 3, 4 and every power limit"
    sides = [-gap.side_of(0.04) for gap in gaps]
    return _claim("The gap to the conventional algorithm is under 4%", measured, "every gap under 4%", sides)


def _gain(rows: Rows) -> Iterator[Claim]:
    """The paper's "209%" can be read in two ways."""
    (ratio,) = _estimates(rows, "ratio_to_wmmse", scheme="statistical", max_power_dbm=46)
    for reading, value in (("a gain", ratio - 1), ("a ratio", ratio)):
        claim = f'"209%" over WMMSE at 46 dBm, read as {reading}'
        yield _claim(claim, percent(value), "at least 188%", [value.side_of(1.88)])


def _passes(rows: Rows) -> Claim:
    counts = []
    for own in grouped(rows, "drop").values():
        values = np.array([row["objective_bit_per_s_per_hz"] for row in own])
        moving = np.flatnonzero(np.abs(np.diff(values)) > _SETTLED * np.abs(values[1:]))
        counts.append(int(moving[-1]) + 2 if len(moving) else 1)
    median = quantile_of(np.reshape(counts, (-1, 1)), 0.5)
    measured = (
        f"a median of {with_interval(median)} passes ({min(counts)} to {max(counts)}) "
        "until none moves the objective by 0.1%"
    )
    return _claim("The inner layer settles in about 10 passes", measured, "a median under 15", [-median.side_of(15)])


def _cpu(rows: Rows) -> Iterator[Claim]:
    for variant, whose in (("paper", "the paper's"), ("strong", "our tuned")):
        theirs, ours = (
            [row["cpu_seconds"] for row in _where(rows, conventional_variant=variant, scheme=scheme)]
            for scheme in ("conventional", "statistical")
        )
        times = ratio_of_means(theirs, ours)
        measured = f"{with_interval(times)} times, at 1,000 slots a drop with the optimiser included"
        claim = f"About 300 times less CPU than {whose} conventional algorithm"
        # The interval holds only the spread within one run, and a machine's speed varies twofold between runs.
        side = (times.side_of(2 * 270) > 0) - (times.side_of(270 / 2) < 0)
        yield _claim(claim, measured, "at least 270 times, and undecided within a factor of two", [side])


def _prediction(rows: Rows) -> Claim:
    errors = _estimates(rows, "error_in_std")
    relative = _estimates(rows, "relative_error")
    measured = f"a mean error of at most {with_interval(max(errors))} standard deviations, and {percent(max(relative))}"
    sides = [-error.side_of(1) for error in errors]
    return _claim("The prediction is within one standard deviation", measured, "at every point", sides)


def _trend(rows: Rows) -> Iterator[Claim]:
    for power, sign, verb in ((26, -1, "lowers"), (46, 1, "raises")):
        (ratio,) = _estimates(rows, "ratio_to_uncorrelated", max_power_dbm=power, correlation=0.9)
        claim = f"Correlation {verb} the EE at {power} dBm"
        measured = f"{percent(ratio - 1)} from ρ = 0 to ρ = 0.9"
        yield _claim(claim, measured, "the sign of the change", [sign * ratio.side_of(1)])


def crossing_delays_ms(rows: Rows) -> dict[str, Estimate | None]:
    """For each speed, the delay at which `conventional` falls to `refined`, by linear interpolation.

    Its interval reaches to where the ends of the share's interval cross. None unless the upper end does."""
    crossings: dict[str, Estimate | None] = {}
    for speed, own in grouped(_where(rows, scheme="conventional"), "speed_kmh").items():
        mean, *ends = (_first_under_one(own, f"share_of_refined{end}") for end in ("", "_ci95_low", "_ci95_high"))
        crossings[str(speed)] = None if np.isnan(ends).any() else Estimate(mean, max(abs(end - mean) for end in ends))
    return crossings


def _first_under_one(rows: Rows, column: str) -> float:
    shares, delays = (np.array([row[key] for row in rows]) for key in (column, "backhaul_delay_ms"))
    behind = np.flatnonzero(shares < 1)
    if not len(behind):
        return np.nan
    pair = [behind[0], max(behind[0] - 1, 0)]
    return float(np.interp(1, shares[pair], delays[pair]))
