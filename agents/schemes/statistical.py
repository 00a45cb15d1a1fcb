"""`statistical`, the paper's scheme. Base station j gives each of its users k the beam

    v_k = √p_k · unit( (Σ_u β_u h_ju h_juᴴ + λ_j I)⁻¹ h_jk )

The channels h_ju are its own, from this slot. The coordinator has found β, λ and p from the statistics alone.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...common.algebra.arrays import Bools, Complexes, Floats
from ...common.algebra.beams import leakage_beams, trimmed, within_limit
from ...common.algebra.covariances import spread
from ...common.algebra.csi import LocalCsi, first
from ...common.wire import messages as m
from .long_term import LongTerm
from .own_prices import own_prices


@dataclass(eq=False)
class BeamParameters:
    beta: Floats
    """(user,): the price of interference at each user of the network."""
    lam: float
    """The price of a radiated watt."""
    power_w: Floats
    """(user of the cluster,)"""
    computed_for: Bools
    """(own user,): who had data when these were computed."""
    interference: Floats | None = None
    """(own user,): what is predicted from other cells. The full-buffer parameters have it if the SINR has a cap."""

    def scaled(self, factor: float) -> "BeamParameters":
        return replace(self, beta=factor * self.beta, lam=factor * self.lam)


class Statistical(LongTerm[BeamParameters, m.Parameters, m.NewParameters]):
    answer_kind = m.Parameters
    update_kind = m.NewParameters

    def beams(self, csi: LocalCsi) -> Complexes:
        parameters = self._for_this_slot(csi)
        if parameters is None:
            return self.safe_beams(csi)
        beams = leakage_beams(self.for_cluster(csi), parameters.beta, parameters.lam, parameters.power_w)
        return self._trimmed_to_the_cap(csi, beams, parameters) if self._trims else beams

    # The special cases. With full buffers, one server for each user and no cap, none of them changes anything.

    def _for_this_slot(self, csi: LocalCsi) -> BeamParameters | None:
        """None with full buffers, until the coordinator has answered."""
        parameters = self.parameters()
        if parameters is None and self.slots.full_buffer:
            return None
        if parameters is None or not self._fit_the_waiting_users(parameters, csi):
            parameters = self._own_prices(csi, parameters)
        if self.drop.clusters is not None:
            parameters = self._with_the_cluster_first(parameters)
        return parameters if self._trims else self._within_the_limit(parameters)

    def _fit_the_waiting_users(self, parameters: BeamParameters, csi: LocalCsi) -> bool:
        """They do not if other own users waited then, or if a user sounds whom the coordinator has no gain of."""
        if self.slots.full_buffer:
            return True
        unheard = self.reports.unheard
        has_newcomer = len(unheard) > 0 and csi.own_h[:, unheard].any()
        return not has_newcomer and parameters.computed_for.tolist() == self.slots.waiting.tolist()

    def _own_prices(self, csi: LocalCsi, held: BeamParameters | None) -> BeamParameters:
        """β = w and p = w/λ for the own users, which is the optimum at a high SINR. Foreign users keep their β."""
        foreign_beta = np.zeros(self.network.total_users) if held is None else held.beta
        guess = own_prices(self, csi, foreign_beta)
        interference = None if held is None else held.interference
        return BeamParameters(guess.beta, guess.lam, self.slots.weights / guess.lam, self.slots.waiting, interference)

    def _with_the_cluster_first(self, parameters: BeamParameters) -> BeamParameters:
        """With several servers, β goes in the order that `for_cluster` gives the channels."""
        return replace(parameters, beta=parameters.beta[first(self.cluster, len(parameters.beta))])

    def _within_the_limit(self, parameters: BeamParameters) -> BeamParameters:
        """Rounding on the wire, or a change of antennas, must not take the BS past its limit."""
        used_w = sum(parameters.power_w.tolist())
        if used_w <= self.limit_w:
            return parameters
        return replace(parameters, power_w=parameters.power_w * (self.limit_w / used_w))

    @property
    def _trims(self) -> bool:
        """The SINR has a cap, and this BS alone makes its users' signals, so it can tell who would pass that."""
        return self.network.has_cap and self.drop.clusters is None

    def _trimmed_to_the_cap(self, csi: LocalCsi, beams: Complexes, parameters: BeamParameters) -> Complexes:
        interference = self.slots.interference if parameters.interference is None else parameters.interference
        return within_limit(trimmed(csi, beams, interference, self.network.max_sinr), self.limit_w)

    # The coordinator's messages.

    def check_answer(self, answer: m.Parameters) -> None:
        self.reports.check_prices(answer.beta)
        m.expect_levels("power_w", answer.power_w, len(self.cluster))
        if answer.interference is not None:
            m.expect_levels("interference", answer.interference, len(self.cluster))
        m.expect_price("lam", answer.lam)

    def read_answer(self, answer: m.Parameters) -> BeamParameters:
        beta = self.reports.for_all_users(answer.beta)
        everyone = np.ones_like(self.slots.waiting)
        return BeamParameters(beta, answer.lam, answer.power_w, everyone, answer.interference)

    def check_update(self, update: m.NewParameters) -> None:
        m.expect_users("users", update.users, self.network.total_users)
        m.expect_levels("beta", update.beta, len(update.users))
        own_users = self.network.serving[update.users].tolist().count(self.bs)
        m.expect_levels("power_w", update.power_w, own_users)
        m.expect_price("lam", update.lam)

    def read_update(self, update: m.NewParameters, earlier: BeamParameters | None) -> BeamParameters:
        """Each update is a whole one. It lists the own waiting users, and the foreign ones that this BS could harm."""
        is_listed = np.zeros(self.network.total_users, dtype=bool)
        is_listed[update.users] = True
        served = is_listed[self.own]
        beta = spread(update.beta, update.users, len(is_listed))
        power_w = spread(update.power_w, served.nonzero()[0], len(served))
        return BeamParameters(beta, update.lam, power_w, computed_for=served)
