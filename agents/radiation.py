"""What leaves a BS's antennas: the check that every scheme's beams pass, and what the air makes of them."""

from contextlib import AbstractContextManager, nullcontext

import numpy as np

from ..common.algebra.beams import received_power
from ..common.algebra.csi import LocalCsi
from ..common.arrays import Complexes, norm2, widened
from ..common.errors import RunError
from ..common.wire import messages as m
from .schemes.side import AgentSide

ROUNDING = 1e-5
"""The share by which beams may pass the limit, which allows for beams made in float32."""
_UNTIMED = nullcontext()


def checked_beams(
    scheme: str,
    side: AgentSide,
    csi: LocalCsi,
    first: int,
    drop: int | None = None,
    timing: AbstractContextManager[None] = _UNTIMED,
) -> Complexes:
    """The side's beams for the slots from `first` on. Wrong ones end the run. The check is no part of `timing`.

    They are held to the antennas and the limit that the side had before the call, which may change both.
    """
    active, limit_w = side.active, side.limit_w

    def where(row: int) -> str:
        return f"slot {first + side.network.bands.slot_of(row)}" + ("" if drop is None else f" of drop {drop}")

    try:
        with timing:
            beams = side.beams(csi)
    except RunError as error:
        raise RunError(f"from {where(0)} on, {error}") from error.__cause__
    antennas = side.scenario.antennas
    shape = len(csi.h), side.network.users[side.bs], antennas
    beams = widened(beams, antennas) if beams.shape == (*shape[:2], active) else beams
    fault: tuple[int, str] | None
    if beams.shape != shape:
        fault = 0, f"have the shape {beams.shape}, and (slot, own user, antenna) is {shape}"
    else:
        fault = power_fault(beams, limit_w, active)
    if fault is not None:
        raise RunError(f"the beams of the scheme '{scheme}' at bs {side.bs} in {where(fault[0])} {fault[1]}")
    return beams


def power_fault(beams: Complexes, limit_w: float, active: int) -> tuple[int, str] | None:
    """The first slot of beams (slot, own user, antenna) that no BS could send, and what is wrong with it."""
    with np.errstate(all="ignore"):
        used_w = norm2(beams.reshape(len(beams), -1))
    sound = used_w <= limit_w * (1 + ROUNDING)
    if np.count_nonzero(sound) == len(sound):
        if active == beams.shape[-1] or not (loud := beams[..., active:].any(axis=(1, 2))).any():
            return None
        return int(loud.argmax()), f"are not silent past the {active} active antennas"
    slot = int(sound.argmin())
    if not np.isfinite(beams[slot]).all():
        return slot, "hold NaN or infinity"
    return slot, f"radiate {used_w[slot]:.6g} W, over the limit of {limit_w:.6g} W"


def measurement(
    scheme: str,
    drop: int,
    first: int,
    state: str,
    csi: Complexes,
    own: slice,
    beams: Complexes,
    keep_beams: bool,
    active: int,
) -> m.Measurement:
    """What the air would carry of these beams, for the meter."""
    signal, interference = received_power(LocalCsi(csi, own), beams)
    kept = beams if keep_beams else None
    muting = (active, float(norm2(beams[..., active:]).sum())) if active < beams.shape[-1] else ()
    return m.Measurement(scheme, drop, first, m.STATES.index(state), signal, interference, norm2(beams), kept, *muting)
