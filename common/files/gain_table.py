"""Path gains with their labels, and the quantities that a file may hold in their place."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError

BLANKS = ("", "-", "–", "—", "n/a", "na", "#n/a", "-inf")
"""What stands in a table for a link that was not heard."""
UNITS = {"gain": "", "gain_db": "db", "pathloss_db": "db", "rx_power_dbm": "dbm"}
"""The quantities, with their units."""

_MAX_LINKS = 10**7
_LEAST_LOSS_DB, _MOST_LOSS_DB = 30, 400

Complaint = Callable[[int, str], InputError]
"""The error for a problem with the value at this index."""


@dataclass(frozen=True, eq=False)
class GainTable:
    gains: Floats
    """(bs, user), linear."""
    bs_labels: list[str]
    user_labels: list[list[str]]
    """[cell][user]"""


def check_links(path: object, stations: int, users: int) -> None:
    if stations * users > _MAX_LINKS:
        raise InputError(f"{path}: {stations} BSs and {users} users are over the limit of 10^7 links")


def by_cell(gains: Floats, stations: Sequence[str], users: Sequence[str], serving: Ints | None = None) -> GainTable:
    """The users put cell by cell. Unless told otherwise, each goes to its strongest BS."""
    serving = gains.argmax(axis=0) if serving is None else serving
    order = np.argsort(serving, kind="stable")
    labels: list[list[str]] = [[] for _ in stations]
    for user in order.tolist():
        labels[serving[user]].append(users[user])
    return GainTable(gains[:, order], list(stations), labels)


def quantity_named(title: str) -> str | None:
    """What the words of a column's title or a variable's name say: a quantity, 'db' alone, 'other' or nothing."""
    words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title.replace("dB", " db")).lower()))
    if words & {"snr", "sinr", "noise", "rsrq", "dbw", "mw"} or re.search(r"(?i)[(\[]w[)\]]", title):
        return "other"
    if words & {"dbm", "rsrp", "rssi", "rss"}:
        return "rx_power_dbm"
    if words & {"loss", "pathloss", "pl"} and not words & {"lin", "linear"}:
        return "pathloss_db"
    if "db" in words:
        return "gain_db" if words & {"gain", "gains", "pathgain"} else "db"
    return "gain" if words & {"lin", "linear"} else None


def quantity_of(path: object, said: str | None, values: Floats, tx_power_dbm: float | None) -> str:
    """The quantity of values that have no column of ours: from what is said of them, or else from their range."""
    finite = values[np.isfinite(values)]
    fractions = ((finite >= 0) & (finite <= 1)).all()
    if said == "other":
        raise InputError(f"{path} names an SNR or a power that is not in dBm: give path gains, losses in dB, or dBm")
    if said == "pathloss_db" and fractions:  # code often calls the gain its path loss
        return "gain"
    if said == "pathloss_db" and (finite <= 0).all():
        return "gain_db"
    if said in UNITS:
        return said
    if tx_power_dbm is not None and not fractions:
        return "rx_power_dbm"
    if said is None and fractions:
        return "gain"
    if ((finite >= _LEAST_LOSS_DB) & (finite <= _MOST_LOSS_DB)).all():
        return "pathloss_db"
    if (finite <= 0).all() and said == "db":
        return "gain_db"
    if (finite <= 0).all():
        raise InputError(
            f"{path} does not say whether it holds received powers in dBm or gains in dB. For powers, add what each "
            "BS sent, as in --tx-power-dbm 46; for gains, add --tx-power-dbm 0"
        )
    raise InputError(
        f"{path} has values from {finite.min():g} to {finite.max():g}, which are neither all linear gains (0 to 1), "
        f"nor gains in dB (below 0), nor losses ({_LEAST_LOSS_DB} to {_MOST_LOSS_DB} dB): "
        "keep only the links, and do not divide by the noise"
    )


def linear(
    path: object, quantity: str, values: Floats, tx_power_dbm: float | Floats | None, complaint: Complaint
) -> Floats:
    """Linear gains. NaN stands for a link that was not heard, whose gain is 0."""
    if quantity == "rx_power_dbm" and tx_power_dbm is None:
        raise InputError(
            f"{path} holds received powers: add the power that each BS sent, as in --tx-power-dbm 46. "
            "For RSRP, that is the power of one resource element"
        )
    if quantity != "rx_power_dbm" and tx_power_dbm is not None and np.any(tx_power_dbm):
        raise InputError(f"{path} holds {quantity}, and no received power in dBm: drop --tx-power-dbm")
    levels = values if tx_power_dbm is None else values - tx_power_dbm
    wrong, cure = {
        "gain": ((levels < 0) | (levels > 1), "outside 0 to 1: if it is in dB, name it gain_db or pathloss_db"),
        "gain_db": (levels > 0, "above 0 dB: if it is a loss, name it pathloss_db"),
        "pathloss_db": (levels < 0, "below 0 dB: if it is a gain, name it gain_db"),
        "rx_power_dbm": (levels > 0, "above the transmit power: check that both are in dBm"),
    }[quantity]
    if wrong.any():
        raise complaint(int(wrong.argmax()), f"{quantity} is {values.flat[wrong.argmax()]:g}, {cure}")
    gains: Floats = np.nan_to_num(levels if quantity == "gain" else 10 ** (-np.abs(levels) / 10))
    return gains
