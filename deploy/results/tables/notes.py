"""The sentences under the main table."""

from ....common.wire.byte_counts import CURVE_OVERHEAD
from ..pairing import EE, POWER, UPT, ties, ties_in_words
from ..rows import shown_reference
from ..summary import Summary
from ..sweep_results import SweepResults, describe
from .net import net_remarks


def notes(results: SweepResults) -> list[str]:
    first = results.points[0][1]
    said = [] if results.manifest["over"] else net_remarks(first)
    said += _cost_of_keys(first)
    if len(first["schemes"]) < 2:
        return said
    if shown_reference(results.rows) is None:
        said.append(f"There are no shares, since {results.rows[0]['reference']} has no EE in some drop.")
    if all(row["drops_used"] < 2 for row in results.rows):
        return [*said, "One drop gives no interval, so a small difference between schemes may be chance."]
    if results.has_traffic:
        return [*_ties(results, POWER, "in power, "), *_ties(results, UPT, "in UPT, "), *said]
    return [*_ties(results, EE), *said]


def _cost_of_keys(result: Summary) -> list[str]:
    if not result.get("encrypted") or not any(figures["backhaul_bytes"] for figures in result["schemes"].values()):
        return []
    return [
        f"The backhaul has more bytes than in `joulebeam run`, since keys encrypt it here: "
        f"they add {CURVE_OVERHEAD} bytes to each message."
    ]


def _ties(results: SweepResults, field: str, opening: str = "") -> list[str]:
    """Which schemes the drops cannot tell apart, at the first point that has such a pair."""
    tied = [(values, result, pairs) for values, result in results.points if (pairs := ties(result, field))]
    if not tied:
        return []
    values, result, pairs = tied[0]
    words = opening + ties_in_words(pairs, result["scenario"]["drops"], most=1 if values or opening else 2)
    if not values:
        return [words[0].upper() + words[1:]]
    others = len(tied) - 1
    more = f" There are such pairs at {others} more point{'s' * (others > 1)}." * bool(others)
    return [f"At {describe(values)}, {words}{more}"]
