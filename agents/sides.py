"""The agent's side of each scheme: messages in, messages and beams out, with no socket and no clock."""

import numpy as np

from ..common.algebra import beams as algebra
from ..common.algebra.local_search import Refinement, Terms, refine
from ..common.arrays import Complexes, Floats, Ints, norm2
from ..common.model.scenario import Scenario
from ..common.model.statistics import Statistics, pack_hermitian
from ..common.schemes.table import SCHEMES
from ..common.wire import messages as m

_SAFE_POWER_W = 1.0


class AgentSide:
    """A driver calls `report` when the statistics are new. For each block of slots it calls `offer`,
    then `receive` for as long as the side is `waiting` and the driver can wait, and then `beams`.
    """

    def __init__(self, scenario: Scenario, bs: int) -> None:
        self.scenario, self.network, self.bs = scenario, scenario.network, bs
        self.own, self.limit_w = self.network.own[bs], float(self.network.max_power_w[bs])
        self.epoch = 0

    @property
    def waiting(self) -> bool:
        return False

    @property
    def state(self) -> str:
        """One of `messages.STATES`, for the last beams."""
        return "ok"

    def report(self, statistics: Statistics) -> list[m.Message]:
        return []

    def offer(self, first: int, aged_csi: Complexes) -> list[m.Message]:
        """What to send of a block's CSI, which is as old as the backhaul makes it."""
        return []

    def receive(self, message: m.Message) -> list[m.Message]:
        raise m.ProtocolError(f"{m.kind_of(message)} is no part of this scheme")

    def beams(self, csi: Complexes) -> Complexes:
        """(slot, own user, antenna), from fresh CSI."""
        raise NotImplementedError

    def safe_beams(self, csi: Complexes) -> Complexes:
        """For when the coordinator has said nothing: they leak little, at a power that harms little."""
        return algebra.vsinr(csi, self.own, min(self.limit_w, _SAFE_POWER_W))


class Mrt(AgentSide):
    def beams(self, csi: Complexes) -> Complexes:
        return algebra.mrt(csi, self.own, self.limit_w)


class Zf(AgentSide):
    def beams(self, csi: Complexes) -> Complexes:
        return algebra.zf(csi, self.own, self.limit_w)


class Vsinr(AgentSide):
    def beams(self, csi: Complexes) -> Complexes:
        return algebra.vsinr(csi, self.own, self.limit_w)


class _LongTerm(AgentSide):
    """Reports statistics, and holds the latest answer."""

    def __init__(self, scenario: Scenario, bs: int) -> None:
        super().__init__(scenario, bs)
        self._report, self._answered, self._complete = 0, 0, True
        self._links: Ints = np.arange(self.network.total_users)

    @property
    def waiting(self) -> bool:
        return self._answered < self._report

    @property
    def state(self) -> str:
        return "no parameters" if not self._answered else "ok" if self._complete else "incomplete network"

    def report(self, statistics: Statistics) -> list[m.Message]:
        kept = self.scenario.reported(statistics.gains, self.bs)
        self._report, self._links = self._report + 1, np.flatnonzero(kept)
        links, statistics = None if kept.all() else self._links, statistics.only(self._links)
        if statistics.covariances is not None:
            return [m.Statistics(self._report, links, None, None, pack_hermitian(statistics.covariances))]
        spectrum = None if (statistics.spectrum == 1).all() else statistics.spectrum
        return [m.Statistics(self._report, links, statistics.gains, spectrum, None)]

    def _accept(self, answer: m.Parameters | m.Prices, own_values: Floats) -> bool:
        """Check an answer. One to an earlier report has crossed a newer report, and is dropped."""
        if answer.report != self._report:
            return False
        m.expect_levels("beta", answer.beta, len(self._links))
        m.expect_levels("the own users' array", own_values, self.network.users[self.bs])
        if not answer.lam > 0:
            raise m.ProtocolError("lam must be above 0")
        self._answered, self._complete, self.epoch = answer.report, answer.complete, answer.epoch
        return True

    def _spread(self, values: Floats) -> Floats:
        """From the reported links to all users."""
        spread = np.zeros((*values.shape[:-1], self.network.total_users))
        spread[..., self._links] = values
        return spread


class Statistical(_LongTerm):
    def receive(self, message: m.Message) -> list[m.Message]:
        if not isinstance(message, m.Parameters):
            return super().receive(message)
        if self._accept(message, message.power_w):
            # Rounding on the wire must not take the BS past its limit.
            power_w = message.power_w * self.limit_w / max(message.power_w.sum(), self.limit_w)
            self._parameters = self._spread(message.beta), message.lam, power_w
        return []

    def beams(self, csi: Complexes) -> Complexes:
        return algebra.leakage_beams(csi, self.own, *self._parameters) if self._answered else self.safe_beams(csi)


class Refined(_LongTerm):
    def receive(self, message: m.Message) -> list[m.Message]:
        if not isinstance(message, m.Prices):
            return super().receive(message)
        if self._accept(message, message.interference):
            self._terms = Terms(self._spread(message.beta), message.interference, message.power_price, message.lam)
        return []

    def beams(self, csi: Complexes) -> Complexes:
        return self._refine(csi, self._terms).beams if self._answered else self.safe_beams(csi)

    def _refine(self, csi: Complexes, terms: Terms, *, resume: bool = False) -> Refinement:
        return refine(self.network, self.bs, csi, terms, self.scenario.local_passes, resume=resume)


class Priced(Refined):
    """Starts from `refined`. In each round it tells what its beams put on each user, and gets prices.

    The rounds run on aged CSI. The last prices are then used on the fresh CSI.
    """

    def __init__(self, scenario: Scenario, bs: int) -> None:
        super().__init__(scenario, bs)
        self._rounds_left = 0
        self._quotes: list[m.Quote] = []

    @property
    def waiting(self) -> bool:
        return super().waiting or self._rounds_left > 0

    def offer(self, first: int, aged_csi: Complexes) -> list[m.Message]:
        self._first, self._aged, self._rounds_left = first, aged_csi, self.scenario.rounds
        return self._trade(self._refine(aged_csi, self._terms)) if self._rounds_left else []

    def _trade(self, latest: Refinement) -> list[m.Message]:
        self._latest = latest
        signal, interference = algebra.received_power(self._aged, self.own, latest.beams)
        rows = zip(signal, interference[:, self._links], norm2(latest.beams).sum(axis=1), strict=True)
        return [m.Powers(self._first + slot, slot == len(signal) - 1, *row) for slot, row in enumerate(rows)]

    def receive(self, message: m.Message) -> list[m.Message]:
        if not isinstance(message, m.Quote) or not self._rounds_left:
            return super().receive(message)
        if message.slot != self._first + len(self._quotes):
            raise m.ProtocolError(f"the quote for slot {message.slot} is out of turn")
        m.expect_levels("beta", message.beta, len(self._links))
        m.expect_levels("interference", message.interference, self.network.users[self.bs])
        self._quotes.append(message)
        if len(self._quotes) < len(self._aged):
            return []
        quotes, self._quotes = self._quotes, []
        beta = self._spread(np.array([quote.beta for quote in quotes]))
        beta[:, self.own] = self._latest.beta
        price = np.array([quote.power_price or self._terms.power_price for quote in quotes])
        interference = np.array([quote.interference for quote in quotes])
        self._quoted = Terms(beta, interference, price, price + self._latest.mu)
        self._rounds_left -= 1
        return self._trade(self._refine(self._aged, self._quoted, resume=True)) if self._rounds_left else []

    def beams(self, csi: Complexes) -> Complexes:
        return self._refine(csi, self._quoted, resume=True).beams if self.scenario.rounds else super().beams(csi)


class FullCsi(AgentSide):
    """Sends every slot's CSI, and transmits the beams that come back."""

    def __init__(self, scenario: Scenario, bs: int) -> None:
        super().__init__(scenario, bs)
        self.patience_slots = 0
        """How much older than their slot beams may be, for a driver that cannot wait for them."""
        self._slots = range(0)
        self._received: dict[int, m.Beams] = {}
        self._state = "no beams"

    @property
    def waiting(self) -> bool:
        return bool(self._slots) and self._slots[-1] not in self._received

    @property
    def state(self) -> str:
        return self._state

    def offer(self, first: int, aged_csi: Complexes) -> list[m.Message]:
        self._slots = slots = range(first, first + len(aged_csi))
        self._received = {s: b for s, b in self._received.items() if first - self.patience_slots <= s < first}
        return [m.Csi(slot, slot == slots[-1], csi) for slot, csi in zip(slots, aged_csi, strict=True)]

    def receive(self, message: m.Message) -> list[m.Message]:
        if not isinstance(message, m.Beams):
            return super().receive(message)
        m.expect_shape("beams", message.beams, self.network.users[self.bs], self.network.antennas)
        if self._slots.start - self.patience_slots <= message.slot < self._slots.stop:
            self._received[message.slot] = message
        return []

    def beams(self, csi: Complexes) -> Complexes:
        if not self._received:
            self._state = "no beams"
            return self.safe_beams(csi)
        newest = self._received[max(self._received)]
        chosen = [self._received.get(slot, newest) for slot in self._slots]
        self._state = "ok" if all(each.complete for each in chosen) else "incomplete network"
        return algebra.within_limit(np.array([each.beams for each in chosen]), self.limit_w)


def agent_side(scheme: str, scenario: Scenario, bs: int) -> AgentSide:
    side: AgentSide = globals()[SCHEMES[scheme].agent_side](scenario, bs)
    return side
