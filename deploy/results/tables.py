"""Results as tables of text, for the terminal and for the report."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from .rows import Rows, scheme_rows, yardstick
from .summary import Summary, per_slot


@dataclass(frozen=True)
class TextTable:
    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1
    """The first columns hold words, and the rest numbers."""
    spare: tuple[str, ...] = ()
    """Columns that may be left out where there is no room, the least needed first."""

    @property
    def width(self) -> int:
        columns = zip(self.header, *self.rows, strict=True)
        return sum(max(len(line) for cell in column for line in cell.split("\n")) + 1 for column in columns) - 1

    def fitted(self, width: int) -> "TextTable":
        if self.width <= width or not self.spare:
            return self
        kept = [index for index, title in enumerate(self.header) if title != self.spare[0]]
        header, *rows = ([row[index] for index in kept] for row in (self.header, *self.rows))
        return TextTable(header, rows, self.text_columns, self.spare[1:]).fitted(width)


def number(value: float | None, scale: float = 1.0) -> str:
    """At least three digits."""
    if value is None:
        return "-"
    size = abs(value := value * scale)
    return f"{value:,.0f}" if size >= 99.95 or not size else f"{value:#.3g}"


def _prefixed(value: float | None) -> str:
    """Such as 19.3M."""
    if not value:
        return number(value)
    power = min(max(int(math.log10(float(f"{value:.3g}")) // 3), 0), 4)
    return f"{value / 1000**power:.3g}{' kMGT'[power]}".strip()


def _ee(value: float | None) -> str:
    return "-" if value is None else f"{value / 1e6:#.5g}"


def _percent(value: float | None, digits: int = 1) -> str:
    return "-" if value is None else f"{value:z.{digits}%}"


def _share(value: float | None, whole: float | None) -> float | None:
    return value / whole if value is not None and whole else None


def _share_titles(of: str | None) -> list[str]:
    return [] if of is None else ["of\nconv." if of == "conventional" else f"of\n{of}", "±\n95%"]


def _share_cells(row: Mapping[str, Any], of: str | None) -> list[str]:
    if of is None:
        return []
    share, high = row[f"share_of_{of}"], row[f"share_of_{of}_ci95_high"]
    return [_percent(share), "-" if high is None or row["scheme"] == of else f"{100 * (high - share):.1f}"]


def _extra_titles(rows: Rows) -> dict[str, str]:
    titles = {"net_ee_bit_per_joule": "net EE\nMbit/J", "mean_active_antennas": "active\nant."}
    return {key: title for key, title in titles.items() if any(key in row for row in rows)}


def _extra_cells(row: Mapping[str, Any], keys: Iterable[str]) -> list[str]:
    return [_ee(row.get(key)) if key.endswith("joule") else number(row.get(key)) for key in keys]


def scheme_table(summary: Summary) -> TextTable:
    rows = list(scheme_rows(summary))
    of = yardstick(rows)
    extras = _extra_titles(rows)
    spare = "messages", "pred.\nMbit/J", "users\noff", "rate\nMbit/s", "power\nW"
    messages, predicted, off, rate, power = spare
    header = [
        "scheme",
        "EE\nMbit/J",
        *_share_titles(of),
        *extras.values(),
        predicted,
        rate,
        power,
        off,
        "backhaul\nB/slot",
        "\nbit/s",
        messages,
    ]
    lines = [
        [
            row["scheme"],
            _ee(figures["ee_bit_per_joule"]),
            *_share_cells(row, of),
            *_extra_cells(row, extras),
            _ee(figures["predicted_ee_bit_per_joule"]),
            number(figures["sum_rate_bps"], 1e-6),
            number(figures["radiated_power_w"]),
            _percent(figures["share_without_power"], 0),
            number(per_slot(figures, "backhaul_bytes")),
            _prefixed(figures.get("backhaul_bps")),
            "-" if figures["backhaul_messages"] is None else f"{figures['backhaul_messages']:,}",
            number(per_slot(figures, "slot_cpu_seconds"), 1e6),
        ]
        for row, figures in zip(rows, summary["schemes"].values(), strict=True)
    ]
    return TextTable([*header, "CPU\nµs/slot"], lines, spare=spare)


def floor_table(summary: Summary) -> TextTable:
    rows = []
    for name, figures in summary["schemes"].items():
        kept = _share(figures["ee_bit_per_joule"], figures["ee_without_floor_bit_per_joule"])
        lowest = min((rate for drop in figures["user_rate_bps"] for cell in drop for rate in cell), default=None)
        below, cost = str(len(figures["users_below_floor"])), _percent(None if kept is None else 1 - kept)
        rows.append([name, number(lowest, 1e-6), below, cost, number(figures["jain_index"])])
    return TextTable(
        ["scheme", "lowest rate\nMbit/s", "users under\nthe floor", "EE cost of\nthe floor", "Jain's\nindex"],
        rows,
    )


def traffic_table(summary: Summary) -> TextTable:
    volumes = {name: figures["backhaul_traffic"] for name, figures in summary["schemes"].items()}
    volumes |= {f"({plane})": summary[plane]["traffic"] for plane in ("control", "measurement")}
    rows = [
        [
            name,
            row["kind"],
            row["direction"],
            *(f"{row[key]:,}" for key in ("agent", "messages", "bytes", "payload_bytes")),
        ]
        for name, traffic in volumes.items()
        for row in sorted(traffic, key=lambda each: (each["direction"] != "up", each["kind"], each["agent"]))
    ]
    return TextTable(["scheme", "kind", "direction", "agent", "messages", "bytes", "payload"], rows, 3)


def sweep_table(keys: list[str], rows: list[dict[str, Any]]) -> TextTable:
    measured = "ee_bit_per_joule" in rows[0]
    name = "ee" if measured else "predicted_ee"
    last, title = (
        ("backhaul_bytes_per_slot", "backhaul\nB/slot") if measured else ("saturation_power_dbm", "saturates\nat dBm")
    )
    lines, of, extras = [], yardstick(rows), _extra_titles(rows)
    for row in rows:
        ee, high = row[f"{name}_bit_per_joule"], row[f"{name}_ci95_high"]
        half = number(None if high is None else high - ee, 1e-6)
        figures = [_ee(ee), half, *_share_cells(row, of), *_extra_cells(row, extras), number(row[last])]
        lines.append([*(str(row[key]) for key in keys), row["scheme"], *figures])
    header = [
        *keys,
        "scheme",
        "EE\nMbit/J" if measured else "predicted\nMbit/J",
        "±\n95%",
        *_share_titles(of),
        *extras.values(),
        title,
    ]
    return TextTable(header, lines, len(keys) + 1)


def parameter_table(result: dict[str, Any]) -> TextTable:
    """The first drop of a prediction."""
    drop, inputs = result["drops"][0], result["inputs"]
    rows = [
        [
            str(inputs["bs_labels"][bs]) if "bs_labels" in inputs else str(bs),
            str(inputs["user_labels"][bs][user]) if "user_labels" in inputs else str(user),
            *(f"{value:.4g}" for value in (lam, round(drop["beta"][bs][user], 6), round(drop["power_w"][bs][user], 6))),
            f"{drop['predicted_user_rate_bps'][bs][user] / 1e6:.2f}",
        ]
        for bs, lam in enumerate(drop["lambda"])
        for user in range(len(drop["beta"][bs]))
    ]
    return TextTable(["cell", "user", "λ", "β", "power\nW", "predicted\nMbit/s"], rows, 2)
