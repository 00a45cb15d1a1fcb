"""The unit that a title, a row of units or a cell states, and its size in the unit that we count in."""

import math
import re
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple


class Unit(NamedTuple):
    symbol: str
    base: str
    """Our own unit for what it measures."""
    size: Decimal | None
    """In the base unit, or None where no factor converts it."""

    def factor_to(self, ours: str) -> Decimal | None:
        if self.symbol == ours:
            return Decimal(1)
        return self.size if self.base == ours else None


def _units(base: str, sizes: dict[str, float | None]) -> dict[str, Unit]:
    """From each unit's spellings, of which the first is its symbol."""
    return {
        word.casefold(): Unit(words.split()[0], base, None if size is None else Decimal(str(size)))
        for words, size in sizes.items()
        for word in words.split()
    }


def _data_sizes() -> dict[str, float | None]:
    sizes: dict[str, float | None] = {"bytes byte octets": 1, "bits bit": 1 / 8, "packets pkts": None}
    for power, (k, kilo) in enumerate((("k", "kilo"), ("M", "mega"), ("G", "giga"), ("T", "tera")), 1):
        sizes[f"{k}B {k}byte {k}bytes {kilo}byte {kilo}bytes"] = 1000**power
        sizes[f"{k}bit {k}bits {kilo}bit {kilo}bits"] = 1000**power / 8
        sizes |= {f"{k.upper()}iB": 1024**power, f"{k.upper()}ibit": 1024**power / 8}
    return sizes


_SECONDS: dict[str, float | None] = {
    "s sec secs second seconds": 1,
    "ms msec msecs millis millisecond milliseconds": 1e-3,
    "μs us usec usecs micros microsecond microseconds": 1e-6,
    "ns nsec nanos nanosecond nanoseconds": 1e-9,
    "min mins minute minutes": 60,
    "h hr hour hours": 3600,
    "days": 86400,
} | dict.fromkeys(("slots slot", "TTIs tti", "subframes subframe", "frames", "ticks"))
_UNITS = (
    _units("s", _SECONDS)
    | _units("bytes", _data_sizes())
    | _units("m", {"m metre metres meter meters": 1, "km kilometres kilometers": 1e3, "cm": 1e-2, "mm": 1e-3})
    | _units("m", {"ft feet": 0.3048, "mi miles": 1609.344})
    | _units("°", {"° deg degree degrees °n °e": 1, "rad radian radians": 180 / math.pi})
    | _units("share", {"share fraction": 1, "% percent pct": 0.01})
    | _units("db", dict.fromkeys(("db", "dbm", "dbw", "w watt watts", "mw", "kw", "linear lin")))
)
_BITS_OR_BYTES = re.compile(r"[kKmMgGT]?b|[KMGT]ib")
_RATE = re.compile(r"(?i)[kmg]?bps|\w*(b|bits?|bytes?) ?(/|per) ?(m?s|sec|second)")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]+)[)\]]")
_BETWEEN_WORDS = re.compile(r"[^\w°%]+|[_0-9]+|(?<=[A-Za-z][a-z])(?<![KMG]i)(?=[A-Z])(?!(?<=k)B$)|(?=kB$)")
_ONLY_AT_THE_END = re.compile(r"(?i).|min|mi|us|second|slots?|tti|(sub)?frames?|packets|pkts|lin")
"""Elsewhere in a title these are ordinary words, as in min_time and slot_start."""


@lru_cache(maxsize=256)
def unit_named(text: str) -> Unit | None:
    """The unit that a text is, or starts with, as 'ms since the start' does."""
    text = text.strip("[]() ").removeprefix("in ")
    if _RATE.fullmatch(text):
        return Unit(text, "bytes", None)
    word = text.partition(" ")[0]
    if _BITS_OR_BYTES.fullmatch(word):
        return Unit(f"{word}, which may mean bits or bytes", "bytes", None)
    return _UNITS.get("bytes" if word == "B" else word.casefold())


def bits_per_second(unit: Unit) -> float | None:
    """The size of a unit such as Mbit/s, Mb/s, kbps or MB/s. None for any other."""
    rate = re.fullmatch(r"(?i)([kmg]?)(b|bits?|bytes?)(?:ps| ?(?:/|per) ?(?:s|sec|second))", unit.symbol)
    if rate is None:
        return None
    prefix = 1000.0 ** ["", "k", "m", "g"].index(rate[1].lower())
    # In a title of only capitals, as in MBPS, the B says nothing.
    in_bytes = rate[2].lower().startswith("byte") or (rate[2] == "B" and not unit.symbol.isupper())
    return 8 * prefix if in_bytes else prefix


def convertible_to(ours: str) -> str:
    """For advice."""
    symbols = dict.fromkeys(unit.symbol for unit in _UNITS.values() if unit.factor_to(ours))
    return " or ".join(list(symbols)[:5])


def in_brackets(title: str) -> str:
    return str(["", *_BRACKETS.findall(title)][-1])


def _words(title: str) -> list[str]:
    return [word for word in _BETWEEN_WORDS.split(_BRACKETS.sub(" ", title)) if word]


def unit_in_title(title: str, base: str) -> Unit | None:
    """Any unit in brackets, or else a word that is a unit of this base, as in size_bits and timeMs."""
    if (unit := unit_named(in_brackets(title))) and (base != "db" or unit.base == base):  # RSRP (B) names a BS
        return unit
    if base == "bytes" and (rate := _RATE.search(title.replace("_", " "))) and rate.end() == len(title):
        return Unit(rate[0], base, None)
    words = _words(title)
    if not re.search("(?i)power|pwr|tx|rx", title):  # W is also the west
        words = [word for word in words if word.casefold() != "w"]
    units = map(unit_named, words[-1:] + [word for word in words[-2::-1] if not _ONLY_AT_THE_END.fullmatch(word)])
    return next((unit for unit in units if unit and unit.base == base), None)


def without_unit(title: str, base: str) -> str:
    """What is left of a title that ends in a unit of this base. Any other title gives ''."""
    *stem, last = [*_words(title), *filter(None, [in_brackets(title)])] or [""]
    unit = unit_named(last)
    return " ".join(stem).removesuffix(" in") if unit and unit.base == base else ""
