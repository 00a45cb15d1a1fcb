"""What the net EE means for a run, in words."""

from typing import Any

from ....common.schemes.table import SCHEMES
from ..summary import Summary


def break_even_w(summary: Summary, costly: str, frugal: str) -> float | None:
    """The `cpu_power_w` at which the two have the same net EE. 0 if the first never leads; None if always."""
    first, second = (summary["schemes"][name] for name in (costly, frugal))
    joule_per_bit = summary["scenario"]["backhaul_j_per_bit"]

    def line(figures: dict[str, Any]) -> tuple[float, float]:
        """Joules for each bit delivered: with free cores, and more for each watt that a core draws."""
        rate_bps = figures["ee_bit_per_joule"] * figures["consumed_power_w"] + 1e-100
        free_w = figures["consumed_power_w"] + joule_per_bit * figures["backhaul_bps"]
        return free_w / rate_bps, figures["busy_cores"] / rate_bps

    (start, slope), (other_start, other_slope) = line(first), line(second)
    if start >= other_start:
        return 0.0
    return (other_start - start) / (slope - other_slope) if slope > other_slope else None


def net_remarks(summary: Summary) -> list[str]:
    """Nothing, unless a price is set."""
    net = {name: each.get("net_ee_bit_per_joule") for name, each in summary["schemes"].items()}
    if None in net.values():
        return []
    remarks = ["The net EE counts CPU time as measured here, so it depends on the machine and varies between runs."]
    full_csi = [name for name in net if name in ("conventional", "searched")]
    others = [name for name in net if name not in SCHEMES or not SCHEMES[name].per_slot]
    for name in full_csi if others else ():
        prices = {other: break_even_w(summary, name, other) for other in others}
        if finite := {other: price for other, price in prices.items() if price is not None}:
            rival = min(finite, key=finite.__getitem__)
            when = f"from {finite[rival]:.2g} W a core on" if finite[rival] else "even with free cores"
            remarks.append(f"Full CSI stops paying {when}: {rival} then has a higher net EE than {name}.")
        else:
            remarks.append(f"Full CSI pays at any price of a core: {name} needs no more CPU than those it is ahead of.")
    return remarks
