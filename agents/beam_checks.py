"""The check that beams can be sent."""

import numpy as np

from ..common.algebra.arrays import Complexes, Floats

ROUNDING = 1e-5
"""The share by which beams may pass the limit, which allows for beams made in float32."""


def power_fault(beams: Complexes, power_w: Floats, limit_w: float) -> tuple[int, str] | None:
    """The first slot of beams (slot, own user, antenna) with these powers that no BS could send, and what is wrong."""
    if len(beams) == 1 and sum(power_w.tolist()[0]) <= limit_w * (1 + ROUNDING):
        return None
    used_w = np.einsum("sk->s", power_w)
    sound = used_w <= limit_w * (1 + ROUNDING)
    if sound.all():
        return None
    slot = int(sound.argmin())
    if not np.isfinite(beams[slot]).all():
        return slot, "hold NaN or infinity"
    return slot, f"radiate {used_w[slot]:.6g} W, over the limit of {limit_w:.6g} W"
