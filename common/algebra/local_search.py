"""Local refinement: one BS improves its beams on its own CSI, against prices for the other cells.

The BS maximises  Σ_k w_k ln(1 + SINR_k) − Σ_k v_kᴴ B v_k,  with  B = Σ_foreign π_u h_u h_uᴴ + λI,
and with the other cells' interference counted as noise. Whitened by B, that is a one-cell downlink
with a price on power. Its dual uplink has the same rates and only K unknowns, the powers q, so
after one N×N solve each pass is a K×K inverse and a water-filling step.

The price of a watt is the slot's own EE, which the BS works out from its part and from what the rest
of the network is expected to do. The mean EE would not do for that: where little power is drawn but
for radiating, a slot with a lower EE would send nothing at all, and a slot with a higher one too much.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..model.network import Network
from .arrays import Complexes, Floats, norm2
from .beams import interference_price, received_power
from .compiled import any_core, core_for
from .csi import LocalCsi
from .dual_uplink import UplinkProblem, search_uplink
from .leakage import leakage_solve

_VAST_W = 1e9
"""Stands for the rest of the network where that is unknown: so much power that one BS cannot move the EE."""
_ERROR_ROUNDS = 2
"""With estimated channels, the search runs so many more times."""
_LEAST_SHARE = 0.1
"""A BS's best user gets at least this share of the power that the BS starts from, since the other cells may be silent
in this slot."""
_LEAST_SHARE_OF_MEAN_USER = 0.6
"""Among many users `_LEAST_SHARE` would be more than one user's due, so this share of the mean user's is enough."""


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
            self,
            beta=factor * self.beta,
            power_price=factor * self.power_price,
            lam=factor * self.lam,
            rest_rate=factor * self.rest_rate,
        )

    def rest(self, subbands: int) -> tuple[Any, Any]:
        """The rest's rate and power, with the slot's other subbands at the expected EE.

        A rest that is unknown counts as so large that this BS cannot move the price.
        """
        more_w = (subbands - 1) * self.rest_w
        if isinstance(self.rest_w, np.ndarray):
            more_w = np.where(self.rest_w == 0, _VAST_W, more_w)
        elif self.rest_w == 0:
            more_w = _VAST_W
        return self.rest_rate + self.power_price * more_w, self.rest_w + more_w


@dataclass(eq=False)
class Refinement:
    """What the local search has found."""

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
    costs: Floats = np.vecdot(np.stack(received, axis=-2), np.where(foreign, prices[..., None, :], 0))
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
    """A start for the search, β (user,), and a rough weighted rate of the own users, in nat (slot,).

    An own user's β is w/(1 + interference), as at a high SINR. The rate is that of users who get the power `each_w`
    and do not hear each other. The interference and the weights are (own user,).
    """
    if core := any_core():
        both: tuple[Floats, Floats] = core.rough_start(
            csi.h, csi.own, foreign_beta, interference, weights, each_w, network.max_sinr
        )
        return both
    noise = 1 + interference
    beta = foreign_beta.copy()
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
    """The local search of one BS, with this many passes.

    Two searches run side by side, from `cell_prices.beta` and from "everyone on", and the better one is kept.
    With `resume`, only the first runs, and it may serve any user. `weights` (own user,) replace the network's.
    """
    if not network.users[bs]:
        nobody = np.zeros((len(csi.h), 0))
        return Refinement(csi.own_h.copy(), nobody, np.zeros(len(csi.h)), nobody)
    if weights is None:
        weights = network.weights[csi.own]
    allowed = np.ones(csi.h.shape[1]) if resume else cell_prices.beta
    search = _Search(network, bs, csi, weights, allowed, passes)
    result = search.run(cell_prices, starts=1 if resume else 2)
    if csi.errors:
        return search.allowing_for_errors(cell_prices, result)
    return result


@dataclass(slots=True, eq=False)
class _Search:
    """What stays the same when a BS searches again at other prices. `UplinkProblem` describes the fields."""

    network: Network
    bs: int
    csi: LocalCsi
    weights: Floats
    allowed: Floats
    passes: int

    def run(self, cell_prices: CellPrices, starts: int) -> Refinement:
        network = self.network
        csi = self.csi
        served = network.users[self.bs]
        rest_rate, rest_w = cell_prices.rest(network.subbands)
        solved = leakage_solve(csi, cell_prices.beta, cell_prices.lam, foreign_only=True)
        problem = UplinkProblem(
            csi.h,
            csi.own,
            solved,
            beta=cell_prices.beta,
            allowed=self.allowed,
            interference=cell_prices.interference,
            weights=self.weights,
            lam=cell_prices.lam,
            rest_rate=rest_rate,
            rest_w=rest_w,
            least_share=min(_LEAST_SHARE, _LEAST_SHARE_OF_MEAN_USER / served),
            limit_w=network.max_power_w.item(self.bs),
            min_sinr=network.min_sinr,
            max_sinr=network.max_sinr,
            passes=self.passes,
            starts=starts,
        )
        core = core_for(served)
        beams, beta, mu, capped_beta = core.search_uplink(*problem) if core else search_uplink(problem)
        return Refinement(beams, beta, mu, capped_beta)

    def allowing_for_errors(self, cell_prices: CellPrices, result: Refinement) -> Refinement:
        """Search again, with the prices and the noise that the estimation errors give the last beams.

        Each user's β also prices what its error carries, and an own user receives that as noise.
        """
        csi = self.csi
        estimates = LocalCsi(csi.own_h, slice(None))
        beta = np.broadcast_to(cell_prices.beta, csi.h.shape[:2]).copy()
        noise = np.zeros(1)
        for _ in range(_ERROR_ROUNDS):
            signal, within_cell = received_power(estimates, result.beams)
            carried = csi.errors[csi.own].power(result.beams)
            disturbance = 1 + cell_prices.interference + within_cell + carried
            beta[:, csi.own] = interference_price(self.weights, signal, disturbance)
            # Halfway only: beams that knew nothing of this noise have made too much of it.
            noise = (noise + carried) / 2
            # The rate already pays for the noise, so the price on it is given back.
            rest_rate = cell_prices.rest_rate + np.vecdot(beta[:, csi.own], noise)
            revised = replace(
                cell_prices, beta=beta, interference=cell_prices.interference + noise, rest_rate=rest_rate
            )
            result = self.run(revised, starts=1)
        return result
