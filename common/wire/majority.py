"""Which base stations are in step with most others."""

from collections.abc import Mapping


def majority(offsets: Mapping[int, float], tolerance: float, usual: float) -> set[int]:
    """The largest set of BSs within the tolerance of one of them. Of equal sets, that nearest the usual offset."""
    groups = {
        bs: {other for other, theirs in offsets.items() if abs(theirs - own) <= tolerance}
        for bs, own in offsets.items()
    }
    centre = max(groups, key=lambda bs: (len(groups[bs]), -abs(offsets[bs] - usual)), default=None)
    return set() if centre is None else groups[centre]
