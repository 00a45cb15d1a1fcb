"""`refined`. In each slot, base station j chooses the beams of its own users k to maximise

    Σ_k w_k ln(1 + SINR_k)  −  Σ_k Σ_{foreign u} β_u |h_juᴴ v_k|²  −  λ_j Σ_k ‖v_k‖²

The coordinator has found the prices β from the statistics alone. Each SINR_k counts a long-term level of interference
from other cells as noise, and λ_j follows from the slot's own EE. `common/algebra/local_search.py` solves this.
"""

from dataclasses import dataclass

import numpy as np

from ...common.algebra.arrays import Complexes, Floats
from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices
from ...common.wire import messages as m
from .long_term import LongTerm
from .own_prices import NO_OTHER_CELLS, OtherCells, at_chosen_power_price, own_prices


@dataclass(eq=False)
class NetworkView:
    """What the coordinator has said of the rest of the network."""

    beta: Floats
    """(user,): the price of interference at each foreign user."""
    other_cells: OtherCells
    full_buffer_prices: CellPrices | None = None
    """The full-buffer parameters also have all that the search needs for the own users. An update leaves that out."""

    def scaled(self, factor: float) -> "NetworkView":
        other_cells = OtherCells(factor * self.other_cells.rate, self.other_cells.drawn_w)
        prices = None if self.full_buffer_prices is None else self.full_buffer_prices.scaled(factor)
        return NetworkView(factor * self.beta, other_cells, prices)


class Refined(LongTerm[NetworkView, m.Prices, m.NewPrices]):
    answer_kind = m.Prices
    update_kind = m.NewPrices

    def beams(self, csi: LocalCsi) -> Complexes:
        if self.slots.full_buffer and self.parameters() is None:
            return self.safe_beams(csi)  # until the coordinator has answered
        return self.search(csi, self._prices_of_this_slot(csi)).beams

    def _prices_of_this_slot(self, csi: LocalCsi) -> CellPrices:
        view = self.parameters()
        if view is None:
            # It is STALE, as after it wakes: it knows of no foreign user who has data, and of no other busy cell.
            return own_prices(self, csi, foreign_beta=np.zeros(self.network.total_users))
        if view.full_buffer_prices is not None and self.slots.all_waiting:
            return at_chosen_power_price(self, csi, view.full_buffer_prices)
        return own_prices(self, csi, view.beta, view.other_cells)

    # The coordinator's messages.

    def check_answer(self, answer: m.Prices) -> None:
        self.reports.check_prices(answer.beta)
        m.expect_levels("interference", answer.interference, len(self.cluster))
        m.expect_price("lam", answer.lam)

    def read_answer(self, answer: m.Prices) -> NetworkView:
        beta = self.reports.for_all_users(answer.beta)
        prices = CellPrices(beta, answer.interference, answer.power_price, answer.lam, answer.rest_rate, answer.rest_w)
        # The answer's `rest_w` also has this BS's own fixed power.
        fixed_w = self.scenario.planning_network(self.network).idle_power_w[self.bs]
        own_w = float(fixed_w / self.network.inefficiency[self.bs])
        return NetworkView(beta, OtherCells(answer.rest_rate, max(answer.rest_w - own_w, 0)), prices)

    def check_update(self, update: m.NewPrices) -> None:
        if update.users is not None:
            m.expect_users("users", update.users, self.network.total_users)
            m.expect_levels("beta", np.asarray(update.beta), len(update.users))
        m.expect_users("gone", update.gone, self.network.total_users)

    def read_update(self, update: m.NewPrices, earlier: NetworkView | None) -> NetworkView:
        """An update has only what has changed since the last, unless it says `anew`."""
        if earlier is None or update.anew:
            earlier = NetworkView(np.zeros(self.network.total_users), NO_OTHER_CELLS)
        beta = earlier.beta.copy()
        beta[update.gone] = 0
        if update.users is not None:
            beta[update.users] = update.beta
        other_cells = OtherCells(update.rest_rate, update.rest_w) if update.rest_w else earlier.other_cells
        return NetworkView(beta, other_cells)
