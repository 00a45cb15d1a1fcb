"""The check that beams can be sent."""

import numpy as np

from ..common.arrays import Complexes, norm2

ROUNDING = 1e-5
"""The share by which beams may pass the limit, which allows for beams made in float32."""


def power_fault(beams: Complexes, limit_w: float) -> tuple[int, str] | None:
    """The first slot of beams (slot, own user, antenna) that no BS could send, and what is wrong with it."""
    if len(beams) == 1 and np.vdot(beams, beams).real <= limit_w * (1 + ROUNDING):
        return None
    with np.errstate(all="ignore"):
        used_w = norm2(beams.reshape(len(beams), -1))
    sound = used_w <= limit_w * (1 + ROUNDING)
    if sound.all():
        return None
    slot = int(sound.argmin())
    if not np.isfinite(beams[slot]).all():
        return slot, "hold NaN or infinity"
    return slot, f"radiate {used_w[slot]:.6g} W, over the limit of {limit_w:.6g} W"
