"""The conventional full-CSI algorithms: WMMSE for the EE, and for the sum rate."""

from collections.abc import Sequence

import numpy as np

from ...common.algebra.arrays import Bools, Complexes, Floats, abs2, norm2, scaled
from ...common.algebra.covariances import Covariances
from ...common.model.network import Network
from .ascent import TOLERANCE, ascend, listen, own_channels, used_w
from .batch import Padded, Solution
from .objectives import Efficiency, Objective, PricedRate

_BISECTION_STEPS = 20
_SHARED_PRICE_STEPS = 3
"""So many times, the subbands of a slot are solved again at the EE that they have together."""
_POWER_FACTORS = 2.0 ** np.linspace(-2, 2, 65)
"""The common factors on the powers that `_rescaled` tries."""
_LOW_START_W = 1.0
"""Each BS's power in the second start."""


def subband_credits(batch: Padded, beams: Complexes) -> Floats:
    """The rates that make each subband's EE that of its slot. A subband that then gains raises the slot's EE."""
    network = batch.network
    amplitude, disturbance = listen(batch.csi, beams, batch.errors)
    rate_bps = network.bands.by_slot(np.vecdot(network.rate_bps(abs2(amplitude) / disturbance), network.weights))
    consumed_w = network.bands.by_slot(network.consumed_w(network.effective_w(used_w(beams))))
    efficiency = rate_bps.sum(axis=1, keepdims=True) / consumed_w.sum(axis=1, keepdims=True)
    credits: Floats = (efficiency * consumed_w - rate_bps).ravel()
    return credits


def at_one_price(batch: Padded, beams: Complexes, out_of_passes: Bools, max_passes: int) -> tuple[Complexes, Bools]:
    """Subbands that have each raised their own EE go on to raise their slot's."""
    if batch.network.subbands == 1:
        return beams, out_of_passes
    for _ in range(_SHARED_PRICE_STEPS):
        objective = Efficiency(subband_credits(batch, beams))
        beams, _, out_of_passes = ascend(batch, _rescaled(batch, beams, objective), objective, max_passes)
    return beams, out_of_passes


def _rescaled(batch: Padded, beams: Complexes, objective: Objective) -> Complexes:
    """Each problem's beams at their best common power, towards which WMMSE only creeps at a high SINR."""
    amplitude, disturbance = listen(batch.csi, beams, batch.errors)
    sent_w = used_w(beams)
    factors = np.minimum(_POWER_FACTORS[:, None], (batch.network.max_power_w / (sent_w + 1e-100)).min(axis=1))
    sinr = factors[..., None] * abs2(amplitude) / (1 + factors[..., None] * (disturbance - 1))
    values, _ = objective(batch.network, sinr, factors * batch.network.effective_w(sent_w), slice(None))
    best = values.argmax(axis=0)
    return scaled(beams, np.sqrt(factors[best, np.arange(len(beams))])[:, None, None, None])


def maximise_efficiency(
    network: Network,
    csi: Complexes,
    max_passes: int,
    errors: Sequence[Covariances] = (),
    tolerance: float = TOLERANCE,
) -> Solution:
    """The strong baseline: η follows the EE in every pass, and the better of two starts is kept."""
    batch = Padded(network, csi, errors, tolerance)
    beams, out_of_passes = from_two_starts(batch, max_passes)
    return batch.solution(beams, out_of_passes)


def from_two_starts(batch: Padded, max_passes: int) -> tuple[Complexes, Bools]:
    """The starts are VSINR at full power, which is the paper's, and at 1 W (a tenth of a lower limit)."""
    limit = batch.network.max_power_w
    slots = np.arange(len(batch.csi))
    low = np.where(limit > _LOW_START_W, _LOW_START_W, limit / 10)
    starts = np.concatenate([batch.start(limit), batch.start(low)])
    twice = np.concatenate([slots, slots])
    beams, value, out_of_passes = ascend(batch, starts, Efficiency(np.zeros(len(starts))), max_passes, twice)
    winner = np.argmax(value.reshape(2, -1), axis=0) * len(slots) + slots
    return at_one_price(batch, beams[winner], out_of_passes[winner], max_passes)


def maximise_efficiency_by_bisection(
    network: Network,
    csi: Complexes,
    max_passes: int,
    errors: Sequence[Covariances] = (),
    tolerance: float = TOLERANCE,
) -> Solution:
    """The paper's variant: bisection on η, with each inner solve started from VSINR at full power."""
    batch = Padded(network, csi, errors, tolerance)
    padded = batch.network
    start = batch.start(network.max_power_w)
    # No EE is above that of every user at full power, with no interference, for free.
    alone = norm2(own_channels(batch.csi)) * network.max_power_w[:, None]
    high = padded.efficiency(alone.reshape(len(csi), -1), 0.0)
    low = np.zeros(len(csi))
    best = start.copy()
    value = np.full(len(csi), -np.inf)
    out_of_passes = np.zeros(len(csi), dtype=bool)
    for _ in range(_BISECTION_STEPS):
        middle = (low + high) / 2
        beams, _, stopped = ascend(batch, start, PricedRate(padded.power_price(middle)), max_passes)
        amplitude, disturbance = listen(batch.csi, beams, batch.errors)
        reached = padded.efficiency(abs2(amplitude) / disturbance, padded.effective_w(used_w(beams)))
        low = np.where(reached > middle, middle, low)
        high = np.where(reached > middle, high, middle)
        better = reached > value
        best[better] = beams[better]
        value[better] = reached[better]
        out_of_passes[better] = stopped[better]
    best, out_of_passes = at_one_price(batch, best, out_of_passes, max_passes)
    return batch.solution(best, out_of_passes)


def maximise_sum_rate(
    network: Network,
    csi: Complexes,
    max_passes: int,
    errors: Sequence[Covariances] = (),
    tolerance: float = TOLERANCE,
) -> Solution:
    """WMMSE for the weighted sum rate, from VSINR at full power."""
    batch = Padded(network, csi, errors, tolerance)
    objective = PricedRate(np.zeros(len(csi)))
    beams, _, out_of_passes = ascend(batch, batch.start(network.max_power_w), objective, max_passes)
    return batch.solution(beams, out_of_passes, sum_rate=True)
