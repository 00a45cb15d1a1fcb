"""What a base station may ask of its scheme: messages in, messages and beams out, with no socket and no clock."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from ...common.algebra.arrays import Complexes
from ...common.algebra.beams import vsinr
from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices, Refinement, refine
from ...common.model.network import Network
from ...common.model.statistics import Statistics
from ...common.run.drop import Drop
from ...common.wire import messages as m
from ..slots import Slots
from .reports import Reports

Aside = Callable[[], AbstractContextManager[None]]
"""For the slow part of `report`, which must change nothing. A live agent goes on with its slots meanwhile."""

_SAFE_POWER_W = 1.0


class AgentSide:
    """The half of a scheme that runs at a base station. Only `beams` is required.

    `report` is called when the statistics are new, and then `receive` while that report is unanswered.
    Whenever `slots` has moved on, `begin` is called. If the side `offers`, `offer` follows, and `receive` while it
    `awaits_reply`. Then comes `beams`, if a user waits.
    """

    reports_waiting_users = False
    """The BS tells the coordinator whenever its own users who have data change."""
    memoryless = False
    """A slot's beams depend only on its CSI and on which own users wait."""
    awaits_reply = False
    state = "ok"
    """One of `messages.STATES`, for the last beams."""
    sleep: int | None = None
    """The sleep state that it keeps its BS in, or None to follow the timers."""

    def __init__(self, drop: Drop, bs: int, aside: Aside) -> None:
        self.drop = drop
        self.scenario = drop.scenario
        self.bs = bs
        self.aside = aside
        self.use_network(drop.scenario.network)
        self.own = self.network.own[bs]
        self.cluster = drop.cluster(bs)
        """The users that it makes beams for: its own, and with several servers also those that it helps to serve."""
        self.slots = Slots(drop, bs)
        self.reports = Reports(drop.scenario, bs)
        self.hops = 0
        """How many messages must follow each other in a slot before its beams are known."""
        self.age_slots = 0.0
        """How much older the CSI for `offer` is to be than that for `beams`."""
        self.epoch = 0
        """The number of the coordinator's latest answer."""

    def use_network(self, network: Network) -> None:
        """The network on this BS's active antennas, and at the price of power that any policy has set."""
        self.network = network
        self.limit_w = network.max_power_w.item(self.bs)
        self.busy_w = self.scenario.objective.busy_w(network).item(self.bs)
        """With traffic: what the BS draws for being busy rather than asleep, before it radiates anything."""

    def report(self, statistics: Statistics) -> list[m.Message]:
        return [self.reports.of(statistics)]

    def begin(self, *, changed: bool) -> None:
        """`changed` says that the own users who wait are not those of the slots before."""

    @property
    def offers(self) -> bool:
        """It has an exchange with the coordinator in these slots."""
        return False

    def offer(self, aged_csi: LocalCsi) -> list[m.Message]:
        raise NotImplementedError

    def rejoined(self) -> None:
        """The coordinator has welcomed a live agent, and knows nothing of it."""

    def receive(self, message: m.Message) -> list[m.Message]:
        if isinstance(message, m.Antennas):
            if message.report == self.reports.last:
                self.take_answer(message)
        elif isinstance(message, m.WaitingList):
            m.expect_users("users", message.users, self.network.total_users)
            self.slots.scheduled = message.users.astype(int)
        else:
            raise m.ProtocolError(f"{m.kind_of(message)} is no part of this scheme")
        return []

    def beams(self, csi: LocalCsi) -> Complexes:
        """(slot, user of the cluster, antenna), from the BS's own latest CSI."""
        raise NotImplementedError

    def observe(self, feedback: m.Feedback) -> None:
        """What the own users got in the last slot."""
        self.slots.hear(feedback)

    def for_cluster(self, csi: LocalCsi) -> LocalCsi:
        """The same CSI, in which the users of its cluster are the own ones."""
        return csi if self.drop.clusters is None else csi.for_users(self.cluster)

    def search(self, csi: LocalCsi, prices: CellPrices, passes: int = 0, *, resume: bool = False) -> Refinement:
        """The local search for the users who wait. By default it makes the scenario's `local_passes`."""
        passes = passes or self.scenario.local_passes
        return refine(self.network, self.bs, csi, prices, passes, resume=resume, weights=self.slots.weights)

    def safe_beams(self, csi: LocalCsi) -> Complexes:
        """For when the coordinator has said nothing: they leak little, at a power that harms little."""
        return vsinr(self.for_cluster(csi), min(self.limit_w, _SAFE_POWER_W))

    def take_answer(self, answer: m.LongTermAnswer | m.Plan) -> None:
        """The answer to the last report. With muting, that of a built-in scheme has the antennas to use."""
        if self.scenario.antenna_muting and not isinstance(answer, m.Plan):
            if answer.active > self.scenario.antennas:
                raise m.ProtocolError(f"{answer.active} active antennas are not possible in this scenario")
            self.use_network(self.scenario.network.muted_to(answer.active or self.scenario.antennas))
        self.reports.answered()
        self.epoch = answer.epoch
        self.state = "ok" if answer.complete else "incomplete network"
