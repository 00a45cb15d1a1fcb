"""The values of a table of loads: their kind, their unit, and the marks that stand for a missing one."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...algebra.arrays import Bools, Floats
from ...checks.errors import InputError
from ...checks.notices import notice
from .load_table import LoadTable
from .table import Table, as_float
from .units import Unit, bits_per_second, unit_in_title, unit_named

LoadKind = Literal["factor", "resource_share", "volume"]

IF_NO_TRAFFIC = "If a gap means no traffic, add --set load_gaps=zero"
_GAP_MARKS = frozenset(
    ("", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "nil", "none", "/0", "div/0", "#div/0", "#div/0!")
)
_RESOURCE_SHARE = re.compile(r"(?i)prb|(?<![a-z])rbs?(?![a-z])|resource|utili[sz]|(?<![a-z])util(?![a-z])|occupan")
_MOST_SHARE = 3.0
"""A larger load with no unit is likely in percent."""
_FILLERS = (*(2**bits - 1 for bits in (8, 15, 16, 31, 32, 63, 64)), *(10**digits - 1 for digits in range(3, 11)))
"""What counters hold when they have no value."""


@dataclass(frozen=True, eq=False)
class LoadValues:
    values: Floats
    """(row,): shares, or bits, or bit/s. NaN is a gap."""
    kind: LoadKind
    in_bits: bool = False
    """Whether each value has yet to be divided by the time that its row stands for."""

    @property
    def natural_rule(self) -> str:
        """How several rows for one time make one value. Volumes add up, and shares do not."""
        return "sum" if self.kind == "volume" else "mean"


def load_values(found: LoadTable) -> LoadValues:
    table = found.table
    is_gap = _gaps(table)
    if is_gap.all():
        raise InputError(f"{table.path} has no load in any row")
    if is_gap.any():
        cells = ["0" if gap else cell for cell, gap in zip(table.columns["load"], is_gap.tolist(), strict=True)]
        table = replace(table, columns=table.columns | {"load": cells})
    unit = _stated_unit(table, found.role)
    is_data = unit is not None and unit.base == "bytes"
    if found.role == "volume" or (is_data and "unit" in table.stated.options):
        read = _volumes(table, unit)
    else:
        read = _shares(table, unit, "the load" if found.layout else f"'{table.titles['load']}'")
    read.values[is_gap] = np.nan
    return read


def _gaps(table: Table) -> Bools:
    cells = table.columns["load"]
    stated = [mark.strip().casefold() for mark in table.stated.options.get("missing", "").split("+")]
    marks = _GAP_MARKS.union(stated)
    is_gap = np.fromiter(map(marks.__contains__, map(str.casefold, cells)), dtype=bool, count=len(cells))
    numbers = [number for number in map(_as_written, stated) if np.isfinite(number)]
    if numbers:
        is_gap |= np.isin(np.fromiter(map(_as_written, cells), dtype=float, count=len(cells)), numbers)
    return is_gap


def _as_written(cell: str) -> float:
    return as_float(cell.removesuffix("%"))


def _if_missing(table: Table, row: int) -> str:
    mark = table.columns["load"][row][:40]
    if np.isfinite(_as_written(mark)):
        mark = mark.replace(",", ".")
    marks = "+".join(filter(None, [table.stated.options.get("missing"), mark]))
    return f"if it marks a missing value, add {table.stated.flag(missing=marks)}"


def _stated_unit(table: Table, role: str) -> Unit | None:
    if (word := table.stated.options.get("unit")) is not None:
        unit = unit_named(word)
        if unit is None or unit.base not in ("share", "bytes"):
            raise InputError(f"load_columns has unit:{word}: give percent, share, or a unit such as GB or Mbit/s")
        return unit
    if role == "percent":
        return unit_named("%")
    base = "bytes" if role == "volume" else "share"
    if unit_named(table.units.get("load", "")) or unit_in_title(table.titles["load"], base):
        return table.unit("load", base)
    if role == "load":
        table.unit("load", base)  # It warns of an unknown unit.
    return None


def _numbers(table: Table, unit: Unit) -> Floats:
    """In the unit's base. A cell may have a unit of its own."""
    assert unit.size is not None
    numbers = table.bare_numbers("load")
    if numbers is not None:
        numbers *= float(unit.size)
    else:
        different, places = replace(table, units={"load": unit.symbol}, titles={}).distinct("load")
        for row, cell in enumerate(different.columns["load"]):
            if not re.search("[0-9]", cell):
                raise different.error(row, f"load is '{cell[:40]}', which is no number: {_if_missing(different, row)}")
        numbers = np.array(different.numbers("load", unit=unit.base)[0])[places]
    if numbers.min() < 0:
        row = int(numbers.argmin())
        problem = f"load is {table.columns['load'][row]}, and cannot be negative"
        raise table.error(row, f"{problem}: {_if_missing(table, row)}")
    return numbers


def _refuse_filler(table: Table, values: Floats, least: float, ratio: float) -> None:
    """Refuse a largest value such as 65535, if it is at least `least` and `ratio` times any other."""
    row = int(values.argmax())
    written = _as_written(table.columns["load"][row])
    is_filler = written >= least and written in map(float, _FILLERS)
    if is_filler and values[row] > ratio * values.max(initial=0, where=values < values[row]):
        raise _implausible(table, row)
    # Each of two such marks hides the other.
    if is_filler and values[row] > 1000 * np.median(values[values > 0]):
        raise _implausible(table, row)


def _implausible(table: Table, row: int) -> InputError:
    problem = f"'{table.columns['load'][row][:40]}' is too large for a load"
    return table.error(row, f"{problem}: {_if_missing(table, row)}")


def _shares(table: Table, unit: Unit | None, what: str) -> LoadValues:
    """`what` is the column in the words of a message."""
    title = table.titles["load"]
    if unit is not None and unit.base == "bytes":
        cure = f"if it is the downlink's data, add {table.stated.flag(volume=title)}"
        raise InputError(f"{table.path} has '{title}' in {unit.symbol}, which is no share: {cure}")
    if unit is not None and unit.base != "share":
        cure = f"give it as a share or in %, and say which as in {table.stated.flag(unit='percent')}"
        raise InputError(f"{table.path} has '{title}' in {unit.symbol}: {cure}")
    shares = _numbers(table, unit or _unit("share"))
    _refuse_filler(table, shares, least=255, ratio=2)
    has_sign = np.fromiter(("%" in cell for cell in table.columns["load"]), dtype=bool, count=len(shares))
    if unit is None and has_sign.any():
        lacks_sign = ~has_sign & (shares > 0)
        if lacks_sign.any():
            row = int(lacks_sign.argmax())
            raise table.error(row, "this load has no % sign, and others have: give all in one unit")
    if unit is None and not has_sign.any():
        _doubt_bare_numbers(table, shares, what)
    elif unit is not None and unit.symbol == "%" and not has_sign.any() and 0 < shares.max() <= 0.01:
        notice(f"{table.path}: {what} stays under 1%: if it holds shares, add {table.stated.flag(unit='share')}")
    kind: LoadKind = "resource_share" if _RESOURCE_SHARE.search(title) else "factor"
    if unit is not None or has_sign.any():
        _doubt_large_shares(table, shares, kind)
    return LoadValues(shares, kind)


def _doubt_bare_numbers(table: Table, shares: Floats, what: str) -> None:
    if shares.max() <= 1:
        return
    row = int(shares.argmax())
    doubt = f"{what} reaches {shares.max():g}, which may be percent: if so add {table.stated.flag(unit='percent')}"
    if shares.max() > _MOST_SHARE:
        raise table.error(row, f"{doubt}, and if it is a factor on load_bps, {table.stated.flag(unit='share')}")
    notice(f"{table.path}: {doubt}. It is read as a share of load_bps")


def _doubt_large_shares(table: Table, shares: Floats, kind: LoadKind) -> None:
    """A factor may be over 100%, unless it stands far above the rest. A share of the resources may not."""
    row = int(shares.argmax())
    largest = shares[row]
    if largest > 10 and largest > 100 * np.quantile(shares[shares > 0], 0.5, method="lower"):
        raise _implausible(table, row)
    if kind == "resource_share" and largest > _MOST_SHARE:
        raise _implausible(table, row)
    if kind == "resource_share" and largest > 1.01:
        notice(f"{table.place(row)}: {largest:.0%} of the resources cannot be in use: {_if_missing(table, row)}")


def _volumes(table: Table, unit: Unit | None) -> LoadValues:
    title = table.titles["load"]
    if unit is None and all(cell[-1].isalpha() or cell == "0" for cell in table.columns["load"]):
        unit = _unit("bytes")  # Each cell has its own.
    rate_bps = None if unit is None else bits_per_second(unit)
    if rate_bps is not None:
        rates = _numbers(table, _unit("share")) * rate_bps
        _refuse_filler(table, rates, least=2**16 - 1, ratio=10)
        return LoadValues(rates, "volume")
    if unit is None or unit.base != "bytes" or unit.size is None:
        problem = "has no unit" if unit is None else f"is in {unit.symbol}"
        cure = f"give its unit, such as GB, MB, kbit or Mbit/s, as in {table.stated.flag(unit='GB')}"
        raise InputError(f"{table.path}: the volume '{title}' {problem}: {cure}")
    bits = 8 * _numbers(table, unit)
    _refuse_filler(table, bits, least=2**16 - 1, ratio=10)
    return LoadValues(bits, "volume", in_bits=True)


def _unit(word: str) -> Unit:
    unit = unit_named(word)
    assert unit is not None
    return unit
