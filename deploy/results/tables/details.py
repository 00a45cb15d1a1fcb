"""The smaller tables: minimum rates, parameters and the paper's claims."""

from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

from ..summary import FLOOR_MET, Summary, rates_by_drop
from . import formats
from .table import Column, Table


def _cost_of_minimum_rate(figures: Mapping[str, Any]) -> float | None:
    ee = figures["ee_bit_per_joule"]
    free = figures["ee_without_floor_bit_per_joule"]
    return 1 - ee / free if ee is not None and free else None


def minimum_rate_table(summary: Summary) -> Table:
    columns = [
        Column("scheme", itemgetter("scheme"), words=True),
        Column(
            "lowest\nrate",
            lambda figures: min(rates_by_drop(figures).flat, default=None),
            lambda rate: f"{rate / 1e6:,.2f}",
            "the lowest mean rate of any user in any drop",
            "Mbit/s",
        ),
        Column(
            "users\nshort",
            lambda figures: len(figures["users_below_floor"]),
            explanation=f"those under {FLOOR_MET:.0%} of the minimum rate, in all drops",
        ),
        Column(
            "cost\nin EE",
            _cost_of_minimum_rate,
            "{:z.1%}".format,
            "against the same scheme and channels with no minimum rate",
        ),
        Column("Jain", itemgetter("jain_index"), "{:.2f}".format, "the fairness index of the users' rates"),
    ]
    return Table(columns, [figures | {"scheme": name} for name, figures in summary["schemes"].items()])


def parameter_table(result: dict[str, Any]) -> Table:
    """The first drop of a prediction."""
    drop = result["drops"][0]
    inputs = result["inputs"]
    cell_names = inputs.get("bs_labels", range(len(drop["lambda"])))
    rows = []
    for cell, betas in enumerate(drop["beta"]):
        for user, beta in enumerate(betas):
            bs = drop["serving"][cell][user] if "serving" in drop else cell
            names = [cell_names[cell], inputs["user_labels"][cell][user] if "user_labels" in inputs else user]
            if "serving" in drop:
                names.append(cell_names[bs])
            numbers = drop["lambda"][bs], round(beta, 6), round(drop["power_w"][cell][user], 6)
            rate = formats.number(round(drop["predicted_user_rate_bps"][cell][user] / 1e6, 3))
            rows.append([*map(str, names), *(f"{value:.4g}" for value in numbers), rate])
    words = ["cell", "user", "served\nby"] if "serving" in drop else ["cell", "user"]
    return Table.of_texts([*words, "λ", "β", "power\nW", "predicted\nMbit/s"], rows, len(words))


def _verdict(claim: Mapping[str, Any]) -> str:
    """Releases up to 1.1.0 left no claim undecided."""
    if not claim.get("decided", True):
        return "undecided"
    return "holds" if claim["holds"] else "does not hold"


def claims_table(claims: Sequence[Mapping[str, Any]], remarks: Sequence[str] = ()) -> Table:
    columns = [
        Column("The paper's claim", itemgetter("claim"), words=True),
        Column("Measured", itemgetter("measured"), words=True),
        Column("Rule", itemgetter("rule"), words=True, spare=1),
        Column("Verdict", _verdict, words=True),
    ]
    return Table(columns, claims, remarks)
