"""The coordinator's prices at a base station: a plan for when everyone waits, and news that amend it.

full buffers                           the plan
newly busy, with news on their way     no price on any foreign user
otherwise, or if no news come          the last news, or the plan if there are none or it is said to hold
"""

from dataclasses import dataclass, field

import numpy as np

from ...common.algebra.covariances import spread
from ...common.algebra.local_search import CellPrices
from ...common.arrays import Floats
from ...common.model.bursts import REFRESH_MS
from ...common.radio.fading import whole_slots
from ...common.wire import messages as m
from .delay import Delay
from .side import AgentSide

Plan = m.Parameters | m.Prices
News = m.NewParameters | m.NewPrices | m.AsPlanned


@dataclass(frozen=True, eq=False)
class Told:
    """What the coordinator has said, for `statistical` or for `refined`."""

    beta: Floats
    """(user,)"""
    others: tuple[float, float] = 0.0, 0.0
    """The other busy cells' rate and power, for the price of a watt. Unlike `rest_w`, it has none of this BS's."""
    made_for: bytes | None = None
    """Which own users waited when the numbers below were made. For others the BS must estimate its own."""
    lam: float = 1.0
    power_w: Floats = field(default_factory=lambda: np.zeros(0))
    cell_prices: CellPrices | None = None

    def scaled(self, factor: float) -> "Told":
        """The same prices for weights that are all so many times larger."""
        prices, (rest_rate, rest_w) = self.cell_prices and self.cell_prices.scaled(factor), self.others
        return Told(
            factor * self.beta, (factor * rest_rate, rest_w), self.made_for, factor * self.lam, self.power_w, prices
        )


class FromCoordinator:
    def __init__(self, side: AgentSide, plans: type[Plan], news: type[News]) -> None:
        """`plans` and `news` are the scheme's kinds of message."""
        self._side, self._plans, self._news_kinds, drop = side, plans, (news, m.AsPlanned), side.drop
        self._network, self._bs, self._slots = drop.scenario.network, side.bs, side.slots
        self.plan: Told | None = None
        self._nothing = Told(np.zeros(self._network.total_users))
        self._news: Told | None = None
        """In place of the plan."""
        self._lapsed = drop.starts_idle
        """An idle BS is told nothing, so what it knows goes stale."""
        self._on_the_way: Delay[News] = Delay(1 if drop.live else max(whole_slots(drop.scenario.delay_slots), 1))
        self._patience_slots = self._on_the_way.slots + whole_slots(REFRESH_MS / drop.scenario.slot_ms)

    def current(self) -> Told | None:
        """None with full buffers and no plan."""
        slots = self._slots
        if slots.full_buffer:
            return self.plan
        for news in self._on_the_way.arrived(slots.first):
            self._news, self._lapsed = self._amended(news), False
        if self._lapsed and slots.followed and slots.first - slots.busy_from <= self._patience_slots:
            return self._nothing
        return self._news or (self.plan and self.plan.scaled(slots.urgency)) or self._nothing

    def waiting_changed(self) -> None:
        if self._slots.full_buffer:
            self._news, self._lapsed = None, False
            self._on_the_way.clear()
        elif not self._slots.busy:
            self._lapsed = True
            self._on_the_way.clear()

    def receive(self, message: m.Message) -> bool:
        """Returns whether it was a plan or news."""
        if isinstance(message, self._news_kinds):
            self._take_news(message)
        elif not isinstance(message, self._plans):
            return False
        elif message.report == self._side.reports.last:
            self.plan = self._checked_plan(message)
        return True

    def _checked_plan(self, plan: Plan) -> Told:
        side, everyone = self._side, np.ones_like(self._slots.waiting).tobytes()
        beta, own = (
            side.reports.for_all_users(plan.beta),
            plan.power_w if isinstance(plan, m.Parameters) else plan.interference,
        )
        m.expect_levels("the own users' array", own, len(everyone))
        m.expect_price("lam", plan.lam)
        side.take_answer(plan)
        if isinstance(plan, m.Parameters):
            return Told(beta, made_for=everyone, lam=plan.lam, power_w=own)
        own_w = (side.scenario.planning_network(side.network).idle_power_w / side.network.inefficiency)[self._bs]
        prices = CellPrices(beta, own, plan.power_price, plan.lam, plan.rest_rate, plan.rest_w)
        return Told(beta, (plan.rest_rate, max(plan.rest_w - float(own_w), 0)), everyone, cell_prices=prices)

    def _take_news(self, news: News) -> None:
        users = self._network.total_users
        if not isinstance(news, m.AsPlanned) and news.users is not None:
            m.expect_users("users", news.users, users)
            m.expect_levels("beta", np.asarray(news.beta), len(news.users))
        if isinstance(news, m.NewPrices):
            m.expect_users("gone", news.gone, users)
        elif isinstance(news, m.NewParameters):
            m.expect_levels("power_w", news.power_w, int((self._network.serving[news.users] == self._bs).sum()))
            m.expect_price("lam", news.lam)
        self._side.epoch = news.epoch
        if isinstance(news, m.AsPlanned) and self._slots.first == 0:
            self._news, self._lapsed = None, False  # The plan for a drop's first slot comes before it, as always.
        elif self._slots.busy and not self._slots.full_buffer:
            self._on_the_way.add(self._slots.first, news)

    def _amended(self, news: News) -> Told | None:
        if isinstance(news, m.AsPlanned):
            return None
        users = self._network.total_users
        if isinstance(news, m.NewParameters):
            served = spread(np.ones(len(news.users), dtype=bool), news.users, users)[self._network.own[self._bs]]
            power_w = spread(news.power_w, np.flatnonzero(served), len(served))
            return Told(spread(news.beta, news.users, users), made_for=served.tobytes(), lam=news.lam, power_w=power_w)
        before = self._nothing if news.anew or self._lapsed or self._news is None else self._news
        beta = before.beta.copy()
        beta[news.gone] = 0
        if news.users is not None:
            beta[news.users] = news.beta
        return Told(beta, (news.rest_rate, news.rest_w) if news.rest_w else before.others)
