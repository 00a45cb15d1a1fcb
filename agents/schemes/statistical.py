"""`statistical`: the paper's closed form, on the coordinator's β, λ and p."""

from ...common.algebra.arrays import Complexes
from ...common.algebra.beams import leakage_beams, trimmed, within_limit
from ...common.algebra.csi import LocalCsi, first
from ...common.wire import messages as m
from .long_term import LongTerm
from .own_prices import own_prices


class Statistical(LongTerm):
    plan_kind, news_kind = m.Parameters, m.NewParameters

    def beams(self, csi: LocalCsi) -> Complexes:
        if (told := self._told()) is None:
            return self.safe_beams(csi)
        beta, lam, power_w = told.beta, told.lam, told.power_w
        unheard = self.reports.unheard
        newcomer = len(unheard) and not self.slots.full_buffer and csi.own_h[:, unheard].any()
        if newcomer or told.made_for != self.slots.waiting.tobytes():
            # Until an answer for these users comes, β = w and p = w/λ: the optimum if every SINR is high.
            guess = own_prices(self, csi, beta)
            beta, lam, power_w = guess.beta, guess.lam, self.slots.weights / guess.lam
        if self.drop.clusters is not None:
            csi, beta = self.for_cluster(csi), beta[first(self.cluster, len(beta))]
        elif self.network.has_cap:
            interference = self.slots.interference if told.interference is None else told.interference
            beams = trimmed(csi, leakage_beams(csi, beta, lam, power_w), interference, self.network.max_sinr)
            return within_limit(beams, self.limit_w)
        # Rounding on the wire, or a change of antennas, must not take the BS past its limit.
        if (used_w := sum(power_w.tolist())) > self.limit_w:
            power_w = power_w * (self.limit_w / used_w)
        return leakage_beams(csi, beta, lam, power_w)
