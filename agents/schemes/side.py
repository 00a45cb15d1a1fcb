"""What a base station may ask of its scheme: messages in, messages and beams out, with no socket and no clock."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from ...common.algebra.beams import vsinr
from ...common.algebra.csi import LocalCsi
from ...common.arrays import Complexes, Floats
from ...common.model.scenario import Scenario
from ...common.model.statistics import Statistics
from ...common.wire import messages as m

_SAFE_POWER_W = 1.0


class AgentSide:
    """`report` is called when the statistics are new, and then `receive` while that is `unanswered`.

    For each block of slots, `offer` is called, then `receive` while the side `awaits_reply`, and then `beams`.
    """

    unanswered = False
    awaits_reply = False
    state = "ok"
    """One of `messages.STATES`, for the last beams."""
    sleep: int | None = None
    """The sleep state that it keeps its BS in, or None to follow the timers."""
    aside: Callable[[], AbstractContextManager[None]] = nullcontext
    """For the slow part of `report`, which must change nothing. A live agent goes on with its slots meanwhile."""

    def __init__(self, scenario: Scenario, bs: int) -> None:
        self.scenario, self.network, self.bs = scenario, scenario.network, bs
        self.own = self.network.own[bs]
        self.epoch = 0
        """The number of the coordinator's answer that is in use."""

    @property
    def limit_w(self) -> float:
        return float(self.network.max_power_w[self.bs])

    def report(self, statistics: Statistics) -> list[m.Message]:
        return []

    def begin_slot(self, slot: int, queued_bits: Floats) -> list[m.Message]:
        """Only with traffic: what each own user has waiting. Returns what to tell the coordinator of that."""
        return []

    def offer(self, rows: range, aged_csi: LocalCsi) -> list[m.Message]:
        """What to send of a block's CSI, which is as old as the backhaul makes it."""
        return []

    def rejoined(self) -> None:
        """The coordinator has welcomed a live agent, and knows nothing of it."""

    def receive(self, message: m.Message) -> list[m.Message]:
        raise m.ProtocolError(f"{m.kind_of(message)} is no part of this scheme")

    def beams(self, csi: LocalCsi) -> Complexes:
        """(slot, own user, antenna), from fresh CSI."""
        raise NotImplementedError

    def observe(self, feedback: m.Feedback) -> None:
        """What the own users got in the last slot."""

    def powers_within_limit(self, power_w: Floats) -> Floats:
        """(own user,), scaled down alike if their sum is over the limit."""
        within: Floats = power_w * self.limit_w / max(power_w.sum(), self.limit_w)
        return within

    def safe_beams(self, csi: LocalCsi) -> Complexes:
        """For when the coordinator has said nothing: they leak little, at a power that harms little."""
        return vsinr(csi, min(self.limit_w, _SAFE_POWER_W))
