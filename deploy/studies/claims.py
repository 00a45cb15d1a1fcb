"""The paper's claims beside our measurements. Every verdict is computed from the data, by the rule given."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..results.rows import Rows
from .experiments import Data

_SETTLED = 1e-3


@dataclass(frozen=True)
class Claim:
    claim: str
    measured: str
    rule: str
    holds: bool

    @property
    def verdict(self) -> str:
        return "holds" if self.holds else "does not hold"


def _column(rows: Rows, column: str = "ee_bit_per_joule", **where: Any) -> Any:
    return np.array([row[column] for row in rows if all(row[key] == value for key, value in where.items())])


def judge(data: Data) -> list[Claim]:
    return [
        _gap(data),
        *_gain(data["power"]),
        _passes(data["convergence"]),
        *_cpu(data["cpu"]),
        _prediction(data["prediction"]),
        *_trend(data["correlation"]),
    ]


def _gap(data: Data) -> Claim:
    rows = data["users"] + data["power"]
    gaps = 1 - _column(rows, scheme="statistical") / _column(rows, scheme="conventional")
    measured = f"{gaps.min():.1%} to {gaps.max():.1%}, over K = 2, 3, 4 and every power limit"
    return Claim(
        "The gap to the conventional algorithm is under 4%",
        measured,
        "every gap under 4%",
        bool(gaps.max() < 0.04),
    )


def _gain(rows: Rows) -> list[Claim]:
    """The paper's "209%" can be read in two ways."""
    (ratio,) = _column(rows, scheme="statistical", max_power_dbm=46) / _column(rows, scheme="wmmse", max_power_dbm=46)
    return [
        Claim(f'"209%" over WMMSE at 46 dBm, read as {reading}', f"{value:.0%}", "at least 188%", bool(value >= 1.88))
        for reading, value in (("a gain", ratio - 1), ("a ratio", ratio))
    ]


def _passes(rows: Rows) -> Claim:
    counts = []
    for drop in sorted(set(_column(rows, "drop"))):
        values = _column(rows, "objective_bit_per_s_per_hz", drop=drop)
        moving = np.flatnonzero(np.abs(np.diff(values)) > _SETTLED * np.abs(values[1:]))
        counts.append(int(moving[-1]) + 2 if len(moving) else 1)
    measured = (
        f"{min(counts)} to {max(counts)} passes (median {np.median(counts):.0f}) until none moves the objective by 0.1%"
    )
    return Claim(
        "The inner layer settles in about 10 passes",
        measured,
        "a median of at most 15",
        bool(np.median(counts) <= 15),
    )


def _cpu(rows: Rows) -> list[Claim]:
    claims = []
    for variant, name in (
        ("paper", "the paper's conventional algorithm"),
        ("strong", "our tuned conventional algorithm"),
    ):
        theirs, ours = (
            _column(rows, "cpu_seconds", conventional_variant=variant, scheme=s)[0]
            for s in ("conventional", "statistical")
        )
        measured = f"{theirs / ours:.0f} times, at 1,000 slots a drop with the optimiser included"
        claims.append(
            Claim(
                f"About 300 times less CPU than {name}",
                measured,
                "at least 270 times",
                bool(theirs / ours >= 270),
            )
        )
    return claims


def _prediction(rows: Rows) -> Claim:
    error = np.abs(_column(rows, "predicted_ee_bit_per_joule") - _column(rows))
    deviations = (error / _column(rows, "ee_std_bit_per_joule")).max()
    measured = f"at most {deviations:.2f} standard deviations, and {(error / _column(rows)).max():.1%} of the mean"
    return Claim("The prediction is within one standard deviation", measured, "at every point", bool(deviations <= 1))


def _trend(rows: Rows) -> list[Claim]:
    claims = []
    for power, sign, verb in ((26, -1, "lowers"), (46, 1, "raises")):
        ee = _column(rows, max_power_dbm=power)
        measured = f"{ee[-1] / ee[0] - 1:+.1%} from ρ = 0 to ρ = 0.9"
        holds = bool(sign * (ee[-1] - ee[0]) > 0)
        claims.append(Claim(f"Correlation {verb} the EE at {power} dBm", measured, "the sign of the change", holds))
    return claims


def crossing_delays_ms(rows: Rows) -> dict[str, float | None]:
    """For each speed, the delay at which `conventional` falls to `refined`, by linear interpolation."""
    crossings: dict[str, float | None] = {}
    for speed in dict.fromkeys(row["speed_kmh"] for row in rows):
        delays = _column(rows, "backhaul_delay_ms", speed_kmh=speed, scheme="refined")
        lead = _column(rows, speed_kmh=speed, scheme="conventional") - _column(rows, speed_kmh=speed, scheme="refined")
        behind = np.flatnonzero(lead <= 0)
        pair = [behind[0], max(behind[0] - 1, 0)] if len(behind) else None
        crossings[str(speed)] = None if pair is None else float(np.interp(0, lead[pair], delays[pair]))
    return crossings


def as_markdown(claims: Sequence[Claim]) -> str:
    rows = [f"| {c.claim} | {c.measured} | {c.rule} | {c.verdict} |\n" for c in claims]
    return "".join(["| The paper's claim | Measured | Rule | Verdict |\n", "|---|---|---|---|\n", *rows])
