"""Local refinement: one BS improves its beams on its own CSI, against prices for the other cells.

The BS maximises  Σ_k w_k ln(1 + SINR_k) − Σ_k v_kᴴ B v_k,  with  B = Σ_foreign π_u h_u h_uᴴ + λI,
and with the other cells' interference counted as noise. Whitened by B, that is a one-cell downlink
with a price on power. Its dual uplink has the same rates and only K unknowns, the powers q, so
after one N×N solve each pass is a K×K inverse and a water-filling step.

The price of a watt is the slot's own EE, which the BS works out from its part and from what the rest
of the network is expected to do. The mean EE would not do for that: where little power is drawn but
for radiating, a slot with a lower EE would send nothing at all, and a slot with a higher one too much.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..model.network import Network
from .arrays import Complexes, Floats, norm2
from .beams import interference_price, received_power
from .compiled import core_for
from .csi import LocalCsi
from .dual_uplink import search_uplink
from .leakage import leakage_solve

_VAST_W = 1e9
_ERROR_ROUNDS = 2
_LEAST_SHARE, _OF_ONE_USER = 0.1, 0.6
"""A BS's best user gets at least this share of the power that the BS starts from, since the other cells may be silent
in this slot. Among many users that would be more than its due, so a share of the mean user's power is enough."""


@dataclass(eq=False)
class CellPrices:
    """What the other cells ask of one BS. Each field may have a leading slot axis."""

    beta: Floats
    """(user,). For a foreign user, its price π. For an own user, where the search starts (q over its
    noise and interference); zero means that the user gets no more than its minimum rate."""
    interference: Floats
    """(own user,): what the other cells put on each own user."""
    power_price: Any
    """ηζ·ln 2, at the EE that is expected."""
    lam: Any
    """The power price plus the multiplier μ that the power limit is expected to need."""
    rest_rate: Any = 0.0
    """The other cells' weighted rate in nat, if this BS leaked nothing."""
    rest_w: Any = 0.0
    """All power drawn but for this BS's radiation, over ζ. Zero means unknown, and then the price stays fixed."""

    def scaled(self, factor: float) -> "CellPrices":
        """The same prices for weights that are all so many times larger."""
        if factor == 1:
            return self
        return replace(
            self, **{name: factor * getattr(self, name) for name in ("beta", "power_price", "lam", "rest_rate")}
        )

    def rest(self, subbands: int) -> tuple[Any, Any]:
        """The rest's rate and power, with the slot's other subbands at the expected EE.

        A rest that is unknown counts as so large that this BS cannot move the price.
        """
        more_w = (subbands - 1) * self.rest_w + _VAST_W * (self.rest_w == 0)
        return self.rest_rate + self.power_price * more_w, self.rest_w + more_w


@dataclass(eq=False)
class Refinement:
    beams: Complexes
    """(slot, own user, antenna)"""
    beta: Floats
    """(slot, own user): the own users' β, from which a later search can go on."""
    mu: Floats
    """(slot,): the multiplier that the power limit needed."""
    capped_beta: Floats
    """(slot, own user): β for those who are held at the cap, and 0 for the others."""


def leakage_costs(network: Network, received: Sequence[Floats], prices: Floats) -> Floats:
    """(..., bs): what each BS pays at these prices for what it puts (..., user) on the users of other cells."""
    foreign = network.serving != np.arange(len(received))[:, None]
    costs: Floats = np.vecdot(np.stack(received, axis=-2), prices[..., None, :] * foreign)
    return costs


def rest_of_network(network: Network, sinr: Floats, leakage_cost: Floats, used_w: Floats) -> tuple[Floats, Floats]:
    """`rest_rate` and `rest_w` as (..., bs), from sinr (..., user) and from what each BS leaks and radiates."""
    rates = network.by_bs(network.weights * network.nats(sinr))
    others_w = np.maximum(network.effective_w(used_w)[..., None] - used_w * network.relative_inefficiency, 0)
    rest_rate = np.maximum(rates.sum(axis=-1, keepdims=True) - rates, 0) + leakage_cost
    return rest_rate, network.consumed_w(others_w) / network.inefficiency


def rough_start(
    network: Network, csi: LocalCsi, foreign_beta: Floats, interference: Floats, weights: Floats, each_w: float
) -> tuple[Floats, Floats]:
    """β (user,) with the own users' at a high SINR, and their weighted nat (slot,) if they did not hear each other.

    Each gets the power `each_w`. The interference and the weights are (own user,).
    """
    if core := core_for(1):
        both: tuple[Floats, Floats] = core.rough_start(
            csi.h, csi.own, foreign_beta, interference, weights, each_w, network.max_sinr
        )
        return both
    beta, noise = foreign_beta.copy(), 1 + interference
    beta[csi.own] = weights / noise
    return beta, network.nats(norm2(csi.own_h) / noise * each_w) @ weights


def refine(
    network: Network,
    bs: int,
    csi: LocalCsi,
    cell_prices: CellPrices,
    passes: int,
    *,
    resume: bool = False,
    weights: Floats | None = None,
) -> Refinement:
    """Two searches run side by side, from `cell_prices.beta` and from "everyone on", and the better one is kept.

    With `resume`, only the first runs, and it may serve any user. `weights` (own user,) replace the network's.
    """
    if not network.users[bs]:
        nobody = np.zeros((len(csi.h), 0))
        return Refinement(csi.own_h.copy(), nobody, np.zeros(len(csi.h)), nobody)
    weights = network.weights[csi.own] if weights is None else weights
    allowed = np.ones(csi.h.shape[1]) if resume else cell_prices.beta
    result = _search(network, bs, csi, passes, weights, allowed, cell_prices, 1 if resume else 2)
    if not csi.errors:
        return result
    search = partial(_search, network, bs, csi, passes, weights, allowed)
    return _allowing_for_errors(search, csi, weights, cell_prices, result)


def _allowing_for_errors(
    search: Callable[[CellPrices, int], Refinement],
    csi: LocalCsi,
    weights: Floats,
    cell_prices: CellPrices,
    result: Refinement,
) -> Refinement:
    """Each user's β also prices what its estimation error carries, and an own user receives that as noise.

    Both depend on the beams, so the search runs again on what it has found.
    """
    own, estimates = csi.own, LocalCsi(csi.own_h, slice(None))
    beta, noise = np.broadcast_to(cell_prices.beta, csi.h.shape[:2]).copy(), np.zeros(1)
    for _ in range(_ERROR_ROUNDS):
        signal, within_cell = received_power(estimates, result.beams)
        carried = csi.errors[own].power(result.beams)
        beta[:, own] = interference_price(weights, signal, 1 + cell_prices.interference + within_cell + carried)
        # Halfway only: beams that knew nothing of this noise have made too much of it.
        noise = (noise + carried) / 2
        # The rate already pays for the noise, so the price on it is given back.
        rest_rate = cell_prices.rest_rate + np.vecdot(beta[:, own], noise)
        result = search(
            replace(cell_prices, beta=beta, interference=cell_prices.interference + noise, rest_rate=rest_rate), 1
        )
    return result


def _search(
    network: Network,
    bs: int,
    csi: LocalCsi,
    passes: int,
    weights: Floats,
    allowed: Floats,
    cell_prices: CellPrices,
    starts: int,
) -> Refinement:
    served, beta, lam = network.users[bs], cell_prices.beta, cell_prices.lam
    solved = leakage_solve(csi, beta, lam, foreign_only=True)
    by_user, by_slot = (beta, allowed, cell_prices.interference, weights), (lam, *cell_prices.rest(network.subbands))
    least_share = min(_LEAST_SHARE, _OF_ONE_USER / served)
    limits = least_share, network.max_power_w.item(bs), network.min_sinr, network.max_sinr
    search = core.search_uplink if (core := core_for(served)) else search_uplink
    return Refinement(*search(csi.h, csi.own, solved, *by_user, *by_slot, *limits, passes, starts))
