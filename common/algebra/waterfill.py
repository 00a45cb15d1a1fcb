"""The power-limit multiplier μ, and minimum rates under a power limit."""

from typing import Any

import numpy as np

from .arrays import TINY, Floats

_MOST_NEWTON_STEPS = 50
_LIMIT_TOLERANCE = 1e-13
"""An amplitude that is over its limit by a smaller share than this is rounding error."""
_HOPELESS = 100
"""A user who needs so many times the power limit for its minimum rate is given up."""


def limit_multiplier(numerators: Floats, poles: Floats, limit_w: Any) -> Floats:
    """The least μ ≥ 0 with Σ numerators/(poles + μ)² ≤ limit, over the last axis.

    The inverse square root of that sum is concave and nearly linear in μ, so Newton's method from a
    lower bound rises to the root in a few steps.
    """
    limit = np.asarray(limit_w)
    mu: Floats = np.max(np.sqrt(numerators / limit[..., None]) - poles, axis=-1, initial=0.0)
    for _ in range(_MOST_NEWTON_STEPS):
        shifted = np.maximum(poles + mu[..., None], 1e-100)
        terms = numerators / shifted**2
        power = terms.sum(axis=-1)
        excess = np.sqrt(power / limit) - 1
        excess = np.where(excess > _LIMIT_TOLERANCE, excess, 0)
        if not excess.any():
            break
        mu = mu + excess * power / ((terms / shifted).sum(axis=-1) + TINY)
    return mu


def affordable(needs_w: Floats, limit_w: Any) -> Floats:
    """Cut the powers that minimum rates need (..., user) to a limit (...).

    The cheapest users are served first, which meets as many of them as can be met. The others share
    what is left equally, but for those that need a hundred times the limit, on whom it would be wasted.
    """
    limit = np.asarray(limit_w)[..., None]
    needs_w = np.where(needs_w > _HOPELESS * limit, 0, needs_w)
    order = np.argsort(needs_w, axis=-1)
    running_w = np.cumsum(np.take_along_axis(needs_w, order, axis=-1), axis=-1)
    met = np.empty(needs_w.shape, dtype=bool)
    np.put_along_axis(met, order, running_w <= limit, axis=-1)
    spent_w = np.where(met, needs_w, 0).sum(axis=-1, keepdims=True)
    left_w = np.maximum(limit - spent_w, 0)
    unmet = np.count_nonzero(~met, axis=-1, keepdims=True)
    return np.where(met, needs_w, left_w / np.maximum(unmet, 1))
