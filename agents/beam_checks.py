"""The check that beams can be sent."""

import numpy as np

from ..common.algebra.arrays import Complexes, Floats

ROUNDING = 1e-5
"""The share by which beams may pass the limit, which allows for beams made in float32."""


def power_fault(beams: Complexes, power_w: Floats, limit_w: float) -> tuple[int, str] | None:
    """Find the first slot of the beams (slot, own user, antenna) that no BS could send, and say what is wrong.

    With traffic this runs for every BS in every slot. So one slot is first summed in plain Python, which saves about
    a tenth of such a run.
    """
    allowed_w = limit_w * (1 + ROUNDING)
    if len(beams) == 1 and sum(power_w.tolist()[0]) <= allowed_w:
        return None
    used_w = power_w.sum(axis=1)
    sound = used_w <= allowed_w  # which NaN fails
    if sound.all():
        return None
    slot = int(sound.argmin())
    if not np.isfinite(beams[slot]).all():
        return slot, "hold NaN or infinity"
    return slot, f"radiate {used_w[slot]:.6g} W, over the limit of {limit_w:.6g} W"
