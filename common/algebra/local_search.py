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

from ..arrays import Complexes, Floats
from ..model.network import Network
from .beams import interference_price, leakage_solve, received_power
from .compiled import core_for
from .dual_uplink import search_uplink
from .uncertainty import Errors, error_power

_VAST_W = 1e9
_ERROR_ROUNDS = 2
_LEAST_SHARE, _OF_ONE_USER = 0.1, 0.6
"""A BS's best user gets at least this share of the power that the BS starts from, since the other cells may be silent
in this slot. Among many users that would be more than its due, so a share of the mean user's power is enough."""


@dataclass(frozen=True, eq=False)
class Terms:
    """What the other cells ask of one BS. Each field may have a leading slot axis."""

    beta: Floats
    """(user,). For a foreign user, its price π. For an own user, where the search starts (q over its
    noise and interference); zero means that the user gets no more than its rate floor."""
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

    def rest(self, subbands: int) -> tuple[Any, Any]:
        """The rest's rate and power, with the slot's other subbands at the expected EE.

        A rest that is unknown counts as so large that this BS cannot move the price.
        """
        more_w = (subbands - 1) * self.rest_w + _VAST_W * (self.rest_w == 0)
        return self.rest_rate + self.power_price * more_w, self.rest_w + more_w


@dataclass(frozen=True, eq=False)
class Refinement:
    beams: Complexes
    """(slot, own user, antenna)"""
    beta: Floats
    """(slot, own user): the own users' β, from which a later search can go on."""
    mu: Floats
    """(slot,): the multiplier that the power limit needed."""


def leakage_costs(network: Network, put: Sequence[Floats], prices: Floats) -> Floats:
    """(..., bs): what each BS pays at these prices for what it puts (..., user) on the users of other cells."""
    return np.stack([np.vecdot(each, prices * (network.serving != bs)) for bs, each in enumerate(put)], axis=-1)


def rest_of_network(network: Network, sinr: Floats, leakage_cost: Floats, used_w: Floats) -> tuple[Floats, Floats]:
    """`rest_rate` and `rest_w` as (..., bs), from sinr (..., user) and from what each BS leaks and radiates."""
    rates = network.by_bs(network.weights * np.log1p(sinr))
    others_w = np.maximum(network.weighed_w(used_w)[..., None] - used_w * network.dearness, 0)
    rest_rate = np.maximum(rates.sum(axis=-1, keepdims=True) - rates, 0) + leakage_cost
    return rest_rate, network.consumed_w(others_w) / network.inefficiency


def refine(
    network: Network,
    bs: int,
    csi: Complexes,
    terms: Terms,
    passes: int,
    *,
    resume: bool = False,
    errors: Errors | None = None,
) -> Refinement:
    """Beams for csi (slot, user, antenna).

    Two searches run side by side, from `terms.beta` and from "everyone on", and the better one is
    kept. With `resume`, only the first runs, and it may serve any user.

    With errors, each user's β prices what its error carries too, and an own user hears that as noise. Both
    depend on the beams, so the search runs again on what it has found.
    """
    own = network.own[bs]
    if not network.users[bs]:
        return Refinement(csi[:, own].copy(), np.zeros((len(csi), 0)), np.zeros(len(csi)))
    weights = network.weights[own]
    wanted = weights if resume else weights * (terms.beta[..., own] > 0)
    result = _search(network, bs, csi, terms, passes, wanted, 1 if resume else 2, errors)
    if errors is None:
        return result
    beta, heard = np.broadcast_to(terms.beta, csi.shape[:2]).copy(), np.zeros(1)
    for _ in range(_ERROR_ROUNDS):
        signal, put = received_power(csi[:, own], slice(None), result.beams)
        carried = error_power(errors[own], result.beams)
        beta[:, own] = interference_price(weights, signal, 1 + terms.interference + put + carried)
        # Halfway only: beams that knew nothing of this noise have made too much of it.
        heard = (heard + carried) / 2
        # The rate already pays for the noise, so the price on it is given back.
        rest_rate = terms.rest_rate + np.vecdot(beta[:, own], heard)
        again = replace(terms, beta=beta, interference=terms.interference + heard, rest_rate=rest_rate)
        result = _search(network, bs, csi, again, passes, wanted, 1, errors)
    return result


def _search(
    network: Network,
    bs: int,
    csi: Complexes,
    terms: Terms,
    passes: int,
    wanted: Floats,
    starts: int,
    errors: Errors | None,
) -> Refinement:
    own, served = network.own[bs], network.users[bs]
    prices = terms.beta.copy()
    prices[..., own] = 0
    solved = leakage_solve(csi, prices, terms.lam, own, errors, terms.beta)
    by_user = terms.beta[..., own], terms.interference, network.weights[own], wanted
    by_slot = terms.lam, *terms.rest(network.subbands)
    limits = min(_LEAST_SHARE, _OF_ONE_USER / served), float(network.max_power_w[bs]), network.floor_sinr
    search = core.search_uplink if (core := core_for(served)) else search_uplink
    return Refinement(*search(csi[:, own], solved, *by_user, *by_slot, *limits, passes, starts))
