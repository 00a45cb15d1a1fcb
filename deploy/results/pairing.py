"""Schemes compared drop by drop. They have the same drops, so a paired interval is far tighter than that of an EE."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from ...common.algebra.arrays import Floats
from ...common.checks.errors import InputError
from ...common.schemes.table import SCHEMES
from .intervals import Estimate, drops_needed, mean_of, ratio_of_means, to_columns
from .summary import Summary

EE, POWER = "ee_by_drop_bit_per_joule", "consumed_power_by_drop_w"
UPT, LOW_UPT = "upt_by_drop_bps", "upt_5_by_drop_bps"
"""The fields in which schemes are compared."""

_CHANGES = {"power_saving": POWER, "upt_change": UPT, "upt_5_change": LOW_UPT, "ee_change": EE}
_FULL_CSI = ("searched", "conventional")
"""The references unless another is chosen, the stronger first."""
_SAME = 1e-9
_MOST_DROPS = 10**6


def checked_reference(reference: Any, names: Iterable[str]) -> str | None:
    """The name of the scheme that the user has chosen as the reference, if any."""
    listed = list(names)
    if reference is None or (isinstance(reference, str) and reference in listed):
        return reference
    if not listed:
        raise InputError("a reference needs measured schemes, and a prediction has none: leave it out")
    raise InputError(f"the reference must be the name of one of the schemes ({', '.join(listed)}), not {reference!r}")


def reference_of(result: Summary) -> str | None:
    """The scheme that shares are of: the chosen one, or a full-CSI one, or the first of several."""
    names: list[str] = list(result.get("schemes", ()))
    full_csi = [name for name in _FULL_CSI if name in names]
    if result.get("reference"):
        return str(result["reference"])
    if full_csi:
        return full_csi[0]
    return names[0] if len(names) > 1 else None


def _by_drop(result: Summary, name: str | None, field: str) -> Floats:
    """A drop in which no file arrives has no UPT with any scheme, and is left out."""
    values = result["schemes"].get(name, {}).get(field, ())
    return np.array([value for value in values if value is not None], dtype=float)


def shares_by_drop(result: Summary, name: str, of: str | None, field: str = EE) -> Floats | None:
    """None unless the other scheme was run, and has more than zero in every drop."""
    whole = _by_drop(result, of, field)
    return _by_drop(result, name, field) / whole if len(whole) and whole.all() else None


def change(values: Sequence[float | None], base: Sequence[float | None]) -> Estimate | None:
    """The mean of one figure over that of another on the same drops, less one."""
    if len(values) != len(base):
        return None
    pairs = np.array([pair for pair in zip(values, base, strict=True) if None not in pair], dtype=float).reshape(-1, 2)
    return ratio_of_means(*pairs.T) - 1 if pairs[:, 1].any() else None


def changes(figures: Mapping[str, Any], base: Mapping[str, Any], ending: str = "") -> dict[str, float | None]:
    """The columns that pair one scheme's results with others. Power is compared only where both carry traffic."""
    columns: dict[str, float | None] = {}
    for stem, field in _CHANGES.items():
        if field == EE or (UPT in figures and UPT in base):
            found = change(figures[field], base[field])
            if field == POWER and found is not None and found.value != 0:
                found = found * -1  # This column is the power that is saved. No change stays 0, and is not −0.
            columns |= to_columns(stem + ending, found, least=-np.inf)
    return columns


def paired(result: Summary, reference: str | None) -> Summary:
    """With this choice of reference, and under traffic with each scheme's changes against it."""
    result = result | {"reference": reference}
    if (base := result["schemes"].get(reference_of(result), {})) and UPT in base:
        result["schemes"] = {name: each | changes(each, base) for name, each in result["schemes"].items()}
    return result


def _ranked(result: Summary, field: str = EE) -> dict[str, Floats]:
    """Each scheme's shares by drop, or its own values where there are none, from the best scheme down."""
    scores = {}
    for name in result["schemes"]:
        shares = shares_by_drop(result, name, reference_of(result), field)
        scores[name] = _by_drop(result, name, field) if shares is None else shares
    return dict(sorted(scores.items(), key=lambda item: -item[1].sum()))


def _told_apart(first: Floats, second: Floats) -> bool:
    lead = mean_of(first - second)
    return lead is not None and lead.side_of(0) != 0 and not np.allclose(first, second, _SAME, 0)


def ranking(result: Summary) -> str:
    """Such as "a > b ≈ c", with ">" only where the paired interval excludes zero."""
    scores = _ranked(result)
    steps = (f" {'>' if _told_apart(scores[a], scores[b]) else '≈'} {b}" for a, b in pairwise(scores))
    return next(iter(scores)) + "".join(steps)


def ties(result: Summary, field: str = EE) -> list[tuple[str, str, float]]:
    """The pairs whose paired interval includes zero, each with about how many drops would tell it apart.

    Those with a user's scheme come first, and then neighbours in the ranking. Equal results need infinitely many."""
    scores = _ranked(result, field)
    if len(next(iter(scores.values()))) < 2:
        return []
    place = {name: index for index, name in enumerate(scores)}
    pairs = [(a, b) for a, b in combinations(scores, 2) if not _told_apart(scores[a], scores[b])]
    pairs.sort(key=lambda pair: (all(name in SCHEMES for name in pair), place[pair[1]] - place[pair[0]]))
    return [
        (a, b, np.inf if np.allclose(scores[a], scores[b], _SAME, 0) else drops_needed(scores[a] - scores[b]))
        for a, b in pairs
    ]


def ties_in_words(pairs: Sequence[tuple[str, str, float]], drops: int, most: int = 2) -> str:
    named = [
        f"{a} from {b} ({f'about {needed:,.0f} would' if needed <= _MOST_DROPS else 'they are as good as equal'})"
        for a, b, needed in pairs[:most]
    ]
    if rest := len(pairs[most:]):
        named.append(f"{rest} more pair{'s' * (rest > 1)}")
    return f"{drops:,} drops cannot tell {', nor '.join(named)}."
