"""What `statistical` and `refined` share: the coordinator's plan for when everyone waits, and news that amend it.

With full buffers the plan holds. A BS that has just become busy puts no price on any foreign user until its news come.
Otherwise, or if none come, it has the last news, or the plan if the coordinator has said that this holds again.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ...common.algebra.arrays import Floats
from ...common.algebra.covariances import spread
from ...common.algebra.local_search import CellPrices
from ...common.model.bursts import REFRESH_MS
from ...common.radio.fading import whole_slots
from ...common.run.drop import Drop
from ...common.wire import messages as m
from .delay import Delay
from .side import AgentSide, Aside

Plan = m.Parameters | m.Prices
News = m.NewParameters | m.NewPrices | m.AsPlanned


@dataclass(eq=False)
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
    interference: Floats | None = None
    """What the plan of `statistical` predicts for the own users, under a cap."""
    cell_prices: CellPrices | None = None

    def scaled(self, factor: float) -> "Told":
        """The same prices for weights that are all so many times larger."""
        prices, (rest_rate, rest_w) = self.cell_prices and self.cell_prices.scaled(factor), self.others
        return replace(
            self,
            beta=factor * self.beta,
            others=(factor * rest_rate, rest_w),
            lam=factor * self.lam,
            cell_prices=prices,
        )


class LongTerm(AgentSide):
    reports_waiting_users, state = True, "no parameters"
    plan_kind: type[Plan]
    news_kind: type[News]

    def __init__(self, drop: Drop, bs: int, aside: Aside) -> None:
        super().__init__(drop, bs, aside)
        self._plan: Told | None = None
        self._nothing = Told(np.zeros(self.network.total_users))
        self._news: Told | None = None
        """In place of the plan."""
        self._lapsed = drop.simulates_traffic
        """An idle BS is told nothing, so what it knows goes stale."""
        self._on_the_way: Delay[News] = Delay(1 if drop.live else max(whole_slots(drop.scenario.delay_slots), 1))
        self._patience_slots = self._on_the_way.slots + whole_slots(REFRESH_MS / drop.scenario.slot_ms)

    def _told(self) -> Told | None:
        """None with full buffers and no plan."""
        slots = self.slots
        if slots.full_buffer:
            return self._plan
        for news in self._on_the_way.arrived(slots.first):
            self._news, self._lapsed = self._amended(news), False
        if self._lapsed and slots.connected and slots.first - slots.busy_from <= self._patience_slots:
            return self._nothing
        return self._news or (self._plan and self._plan.scaled(slots.urgency)) or self._nothing

    def begin(self, *, changed: bool) -> None:
        if changed and (self.slots.full_buffer or not self.slots.busy):
            self._news, self._lapsed = None if self.slots.full_buffer else self._news, not self.slots.busy
            self._on_the_way.clear()

    def receive(self, message: m.Message) -> list[m.Message]:
        if isinstance(message, (self.news_kind, m.AsPlanned)):
            self._take_news(message)
        elif not isinstance(message, self.plan_kind):
            return super().receive(message)
        elif message.report == self.reports.last:
            self._plan = self._checked_plan(message)
        return []

    def _checked_plan(self, plan: Plan) -> Told:
        beta, everyone = self.reports.for_all_users(plan.beta), np.ones_like(self.slots.waiting).tobytes()
        own = plan.power_w if isinstance(plan, m.Parameters) else plan.interference
        m.expect_levels("the own users' array", own, len(self.cluster))
        m.expect_levels("interference", own if plan.interference is None else plan.interference, len(self.cluster))
        m.expect_price("lam", plan.lam)
        self.take_answer(plan)
        if isinstance(plan, m.Parameters):
            return Told(beta, made_for=everyone, lam=plan.lam, power_w=own, interference=plan.interference)
        own_w = (self.scenario.planning_network(self.network).idle_power_w / self.network.inefficiency)[self.bs]
        prices = CellPrices(beta, own, plan.power_price, plan.lam, plan.rest_rate, plan.rest_w)
        return Told(beta, (plan.rest_rate, max(plan.rest_w - float(own_w), 0)), everyone, cell_prices=prices)

    def _take_news(self, news: News) -> None:
        users = self.network.total_users
        if not isinstance(news, m.AsPlanned) and news.users is not None:
            m.expect_users("users", news.users, users)
            m.expect_levels("beta", np.asarray(news.beta), len(news.users))
        if isinstance(news, m.NewPrices):
            m.expect_users("gone", news.gone, users)
        elif isinstance(news, m.NewParameters):
            m.expect_levels(
                "power_w", news.power_w, sum(self.own.start <= user < self.own.stop for user in news.users.tolist())
            )
            m.expect_price("lam", news.lam)
        self.epoch = news.epoch
        if isinstance(news, m.AsPlanned) and self.slots.first == 0:
            self._news, self._lapsed = None, False  # The plan for a drop's first slot comes before it, as always.
        elif self.slots.busy and not self.slots.full_buffer:
            self._on_the_way.add(self.slots.first, news)

    def _amended(self, news: News) -> Told | None:
        if isinstance(news, m.AsPlanned):
            return None
        users = self.network.total_users
        if isinstance(news, m.NewParameters):
            served = spread(np.ones(len(news.users), dtype=bool), news.users, users)[self.own]
            power_w = spread(news.power_w, served.nonzero()[0], len(served))
            return Told(spread(news.beta, news.users, users), made_for=served.tobytes(), lam=news.lam, power_w=power_w)
        before = self._nothing if news.anew or self._lapsed or self._news is None else self._news
        beta = before.beta.copy()
        beta[news.gone] = 0
        if news.users is not None:
            beta[news.users] = news.beta
        return Told(beta, (news.rest_rate, news.rest_w) if news.rest_w else before.others)
