"""The quantities that a file may hold in place of path gains, and the checks that its values can be those."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...algebra.arrays import Bools, Floats
from ...checks.errors import InputError
from ...checks.notices import notice
from ..tables.columns import bare_title
from ..tables.table import Table, as_float


class Quantity(NamedTuple):
    unit: str
    in_words: str
    impossible: str
    """What is wrong with a value that would make a link's gain negative, or greater than 1."""


QUANTITIES = {
    "gain_db": Quantity("db", "path gains in dB", "above 0 dB"),
    "pathloss_db": Quantity("db", "path losses in dB", "below 0 dB"),
    "gain": Quantity("linear", "linear path gains", "outside 0 to 1"),
    "rx_power_dbm": Quantity("dbm", "received powers in dBm", "above the transmit power"),
    "rx_power_w": Quantity("w", "received powers in W", "negative or above the transmit power"),
    "rx_power_mw": Quantity("mw", "received powers in mW", "negative or above the transmit power"),
    "gain_over_noise_db": Quantity("db", "path gains over the noise in mW, in dB", "too large"),
    "gain_over_noise": Quantity("linear", "linear path gains over the noise in mW", "negative"),
}
OVER_NOISE = ("gain_over_noise_db", "gain_over_noise")
"""Each is the SNR that 1 mW gives. They become path gains only with the scenario's noise."""
RECEIVED_POWER_TITLES = ("rsrp", "rssi", "rss", "rx power", "received power", "prx", "rx level")
SAY_QUANTITY = f"say what the values are with --quantity, which is one of {', '.join(QUANTITIES)}"

_IF_OVER_NOISE = (
    "For path gains over the noise in mW, which is the SNR that 1 mW gives, add --quantity gain_over_noise_db, or "
    "gain_over_noise if they are linear"
)

_BLANKS = ("", "-", "–", "—", "n/a", "na", "#n/a", "-inf")
_LEAST_LOSS_DB, _MOST_LOSS_DB = 30, 400
"""Free space loses 30 dB in the first metre at 750 MHz."""
_USUAL_LOSS_DB = 60
_MOST_RECEIVED_DBM = -10
_PRINTED_PRECISION = 1e-5
_IF_LINEAR = (
    "For received powers in W, such as Sionna's rss, give --quantity rx_power_w with --tx-power-dbm, and for mW "
    "rx_power_mw. For path gains, give --quantity gain with no --tx-power-dbm"
)


def is_unheard(cell: str, missing: float | str | None) -> bool:
    """Whether a table's cell stands for a link that was not heard."""
    if cell.casefold() in _BLANKS or missing is None:
        return cell.casefold() in _BLANKS
    number = as_float(re.sub(r"(?i)dbm?$", "", cell))
    marker = as_float(str(missing))
    return cell.casefold() == str(missing).casefold() or math.isclose(number, marker, rel_tol=_PRINTED_PRECISION)


def unheard(values: Floats, missing: float | str | None) -> Bools:
    """The same for the numbers of a matrix."""
    if missing is None:
        return np.zeros(values.shape, dtype=bool)
    return np.isclose(values, as_float(str(missing)), rtol=_PRINTED_PRECISION, atol=0, equal_nan=True)


def if_unheard(value: float | str) -> str:
    text = value if isinstance(value, str) else f"{value:g}"
    return f"if it marks a link that was not heard, add --missing {text if ' ' not in text else repr(text)}"


def check_unit(table: Table, column: str, quantity: str) -> None:
    """Refuse a column whose stated unit is not the quantity's."""
    ours = QUANTITIES[quantity].unit
    unit = table.unit(column, ours)
    if unit.symbol != ours:
        known = any(unit.symbol == each.unit for each in QUANTITIES.values())
        raise table.wrong_unit(column, unit, SAY_QUANTITY if known else f"give it in {ours}")


def quantity_named(title: str) -> str | None:
    """What the words of a column's title or a variable's name say: a quantity, 'db' alone, 'other' or nothing."""
    words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title.replace("dB", " db")).lower()))
    if bare_title(title) in ("rxpowerw", "rxpowermw"):
        return f"rx_power_{bare_title(title).removeprefix('rxpower')}"
    if words & {"snr", "sinr", "noise", "rsrq", "dbw", "mw"} or re.search(r"(?i)[(\[]w[)\]]", title):
        return "other"
    if words & {"dbm", "rsrp", "rssi", "rss"} or bare_title(title) in map(bare_title, RECEIVED_POWER_TITLES):
        return "rx_power_dbm"
    if words & {"loss", "pathloss", "pl"} and not words & {"lin", "linear"}:
        return "pathloss_db"
    if "db" in words:
        return "gain_db" if words & {"gain", "gains", "pathgain"} else "db"
    return "gain" if words & {"lin", "linear"} else None


@dataclass(frozen=True)
class LinkValues:
    """A file's number for each link, before it is known to be a gain."""

    title: str
    values: Floats
    """NaN stands for a link that was not heard."""
    place: Callable[[int], str]
    """The file, and where it has the value with this flat index."""
    other_cause: str = ""
    """A sentence to end a message about values that are out of range."""

    def quantity(self, named: str | None, tx_power_dbm: float | None) -> str:
        """From what `quantity_named` made of their name, or else from their range."""
        finite = self.values[np.isfinite(self.values)]
        ranged = _quantity_of_range(finite)
        if named == "other":
            raise InputError(
                f"{self.title} names an SNR or a power that is not in dBm. {_IF_OVER_NOISE}. "
                f"If it is no SNR, {SAY_QUANTITY}"
            )
        if named == "pathloss_db" and ranged in ("gain", "gain_db"):  # code often calls the gain its path loss
            return ranged
        if named in QUANTITIES:
            return named
        if tx_power_dbm:
            return "rx_power_dbm"
        if ranged == "pathloss_db" or (ranged == "gain" and named is None):
            return ranged
        if ranged == "gain_db" and (named == "db" or tx_power_dbm == 0):
            return ranged
        if ranged == "gain_db":
            raise InputError(
                f"{self.title} does not say whether it holds received powers in dBm or gains in dB. For powers, add "
                "what each BS sent, as in --tx-power-dbm 46; for gains, add --tx-power-dbm 0"
            )
        ends = dict.fromkeys((finite.min(), finite.max()))
        markers = [end for end in ends if (finite != end).any() and _quantity_of_range(finite[finite != end])]
        cure = f"{markers[0]:g} stands out: {if_unheard(markers[0])}" if len(markers) == 1 else ""
        raise InputError(
            f"{self.title} has values from {finite.min():g} to {finite.max():g}, which are neither all linear gains "
            f"(0 to 1), nor gains in dB (below 0), nor losses ({_LEAST_LOSS_DB} to {_MOST_LOSS_DB} dB). "
            f"{_IF_OVER_NOISE}. {cure or f'Otherwise, {SAY_QUANTITY}'}{self.other_cause}"
        )

    def gains(self, quantity: str, tx_power_dbm: float | Floats | None) -> Floats:
        """Linear, and 0 for a link that was not heard."""
        values = self.values
        unit, in_words, _ = QUANTITIES[quantity]
        finite = values[np.isfinite(values)]
        received = quantity.startswith("rx_power")
        if quantity in OVER_NOISE:
            return self._over_noise(quantity, tx_power_dbm)
        if unit.startswith("db") and finite.any() and _quantity_of_range(finite) == "gain":
            raise InputError(f"{self.title} has only values from 0 to 1, which are no {in_words}. {_IF_LINEAR}")
        if received and tx_power_dbm is None:
            raise InputError(
                f"{self.title} holds received powers: add the power that each BS sent, as in --tx-power-dbm 46. "
                "For RSRP, that is the power of one resource element"
            )
        if not received and tx_power_dbm is not None and np.any(tx_power_dbm):
            raise InputError(f"{self.title} holds {in_words}, and no received power: drop --tx-power-dbm")
        sent_dbm = 0.0 if tx_power_dbm is None else tx_power_dbm
        gains: Floats
        with np.errstate(over="ignore"):
            if unit.startswith("db"):
                gains = 10 ** ((-values if quantity == "pathloss_db" else values - sent_dbm) / 10)
            else:
                gains = np.asarray(values * (1000 if unit == "w" else 1) / 10 ** (sent_dbm / 10))
        self._refuse_impossible(quantity, gains)
        too_strong = gains > 10 ** (-_LEAST_LOSS_DB / 10)
        if received:
            too_strong |= gains > 10 ** ((_MOST_RECEIVED_DBM - sent_dbm) / 10)
        # Where all links are that strong, the table is normalised or in another unit, which its SNR shows.
        if too_strong.any() and ((gains > 0) & (gains < 10 ** (-_USUAL_LOSS_DB / 10))).any():
            at = int(np.nanargmax(gains))
            value = float(values.flat[at])
            cure = if_unheard(value) + self.other_cause
            notice(f"{self.place(at)}: {quantity} is {value:g}, which is stronger than a real link: {cure}")
        return np.asarray(np.nan_to_num(gains))

    def _over_noise(self, quantity: str, tx_power_dbm: float | Floats | None) -> Floats:
        unit, in_words, impossible = QUANTITIES[quantity]
        if tx_power_dbm is not None and np.any(tx_power_dbm):
            raise InputError(f"{self.title} holds {in_words}, and no received power: drop --tx-power-dbm")
        with np.errstate(over="ignore"):
            ratios = 10 ** (self.values / 10) if unit == "db" else self.values
        wrong = (ratios < 0) | np.isinf(ratios)
        if wrong.any():
            at = int(wrong.argmax())
            value = float(self.values.flat[at])
            raise InputError(f"{self.place(at)}: {quantity} is {value:g}, which is {impossible}: {if_unheard(value)}")
        return np.asarray(np.nan_to_num(ratios))

    def _refuse_impossible(self, quantity: str, gains: Floats) -> None:
        values = self.values
        # Tools write 0 for "nothing", which in these units would be the strongest link of all.
        zero = (values == 0) & (quantity in ("pathloss_db", "rx_power_dbm"))
        wrong = (gains < 0) | (gains > 1) | zero
        if not wrong.any():
            return
        at = int(wrong.argmax())
        value = float(values.flat[at])
        ranged = _quantity_of_range(values[np.isfinite(values)])
        if (values[wrong] == value).all() and (~wrong & ~np.isnan(values)).any():
            cure = if_unheard(value)
        elif ranged == "pathloss_db":
            cure = "if these are losses in dB, give --quantity pathloss_db with no --tx-power-dbm"
        elif ranged == "gain_db" and quantity != "rx_power_dbm":
            cure = "if these are gains in dB, give --quantity gain_db, and if powers in dBm, --quantity rx_power_dbm"
        else:
            cure = "check --tx-power-dbm, or " * quantity.startswith("rx_power") + SAY_QUANTITY
        problem = "which no real link has" if value == 0 else QUANTITIES[quantity].impossible
        raise InputError(f"{self.place(at)}: {quantity} is {value:g}, {problem}: {cure}{self.other_cause}")


def _quantity_of_range(finite: Floats) -> str | None:
    """The one measure of the path that all these values can be."""
    ranges = {"gain": (0, 1), "pathloss_db": (_LEAST_LOSS_DB, _MOST_LOSS_DB), "gain_db": (-math.inf, 0)}
    return next((name for name, (low, high) in ranges.items() if ((finite >= low) & (finite <= high)).all()), None)
