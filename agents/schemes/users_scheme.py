"""A user's own scheme. It speaks the public convention and plain dicts; this translates for it."""

from contextlib import nullcontext
from numbers import Integral
from typing import Any

import numpy as np

from ...common.algebra.arrays import Complexes, widened
from ...common.algebra.covariances import ZERO, Covariances, Full, spread
from ...common.algebra.csi import LocalCsi
from ...common.checks.arguments import as_array
from ...common.checks.errors import RunError
from ...common.model.statistics import Statistics
from ...common.run.drop import Drop
from ...common.schemes.choice import Choice
from ...common.schemes.instance import Instance, on_slots, with_numbers
from ...common.schemes.interface import Feedback, LinkStatistics
from ...common.schemes.table import ROUND_TRIP
from ...common.wire import messages as m
from ...common.wire.series import Arriving, Series, as_series
from ...common.wire.values import Layouts, unpack_slots, unpack_values
from .side import AgentSide, Aside


class UsersScheme(AgentSide):
    hops_in_a_round = ROUND_TRIP

    def __init__(self, drop: Drop, bs: int, aside: Aside, choice: Choice) -> None:
        super().__init__(drop, bs, aside)
        self._traits = choice.traits
        self._instance = Instance(choice, drop, bs)
        self._scheme = self._instance.scheme
        self._antennas = drop.scenario.antennas
        """All of them, with any muted ones."""
        self._shown_errors = ZERO
        # The exchange of a scheme with rounds.
        self._round = 0
        self._layouts_up = Layouts()
        self._layouts_down = Layouts()
        self._replied: Any = None
        self._where = ""
        self._follow_antennas()
        self._follow_sleep()
        self._follow_rounds()
        self.state = "no parameters" if self._traits.statistics else "ok"

    def _call(self, method: str, argument: object, where: str = "") -> Any:
        """In any method, the scheme may set its `active_antennas` and its `sleep`."""
        given = self._instance.call(method, argument, where)
        if self._scheme.active_antennas is not self._chosen:
            self._follow_antennas()
        if self._scheme.sleep is not self.sleep:
            self._follow_sleep()
        return given

    def _follow_antennas(self) -> None:
        self._chosen = self._scheme.active_antennas
        active = self._antennas if self._chosen is None else self._chosen
        if not isinstance(active, Integral) or not 1 <= int(active) <= self._antennas:
            raise self._instance.wrong(
                f"has active_antennas = {active!r}, which is no whole number from 1 to {self._antennas}"
            )
        if active != self.network.antennas:
            if not self.scenario.antenna_muting:
                raise self._instance.wrong(f"has active_antennas = {active}, which needs antenna_muting = true")
            self.use_network(self.scenario.network.muted_to(int(active)))
            self._scheme.limit_w = self.limit_w

    def _follow_sleep(self) -> None:
        sleep = self._scheme.sleep
        states = len(self.scenario.sleep_states)
        # With no traffic and no sleep states, a scheme is free to use the name for something else.
        is_meant_for_us = (states > 0 or self.scenario.bursty) and not callable(sleep)
        if sleep is None or not is_meant_for_us:
            self.sleep = None
            return
        if not self.scenario.bursty:
            raise self._instance.wrong(f"has sleep = {sleep!r}, which needs traffic: set traffic_model")
        is_whole = isinstance(sleep, Integral) and not isinstance(sleep, bool)
        if not is_whole or not 0 <= int(sleep) < states:
            raise self._instance.wrong(f"has sleep = {sleep!r}, which is no index into the {states} sleep_states")
        self.sleep = int(sleep)

    def _follow_rounds(self) -> None:
        """An instance may set its own `rounds`, as from the size of the network."""
        self._rounds = self._instance.rounds() if self._traits.rounds else 0
        self.hops = self.hops_in_a_round * self._rounds
        self.age_slots = self.scenario.delay_slots(self.hops)

    def _has_its_own(self, name: str) -> bool:
        """The scheme's class uses this name for something else, so it must not be overwritten."""
        return hasattr(type(self._scheme), name)

    def begin(self, *, changed: bool) -> None:
        if self._traits.rounds:
            self._follow_rounds()
        if self._has_its_own("queued_bits"):
            return
        if self.slots.queued_bits is not None:
            self._scheme.queued_bits = self.slots.queued_bits.copy()
        elif changed:
            self._scheme.queued_bits = np.full(len(self.slots.waiting), np.inf)

    def _shown(self, csi: LocalCsi) -> Complexes:
        """The scheme always sees all the antennas, with zeros for the muted ones."""
        self._show_errors(csi.errors, csi.antennas)
        h = csi.h
        active = self.network.antennas
        if active < self._antennas or csi.antennas < self._antennas:
            h = widened(h[..., :active], self._antennas)
        return self.network.physical(h)

    def _show_errors(self, errors: Covariances, antennas: int) -> None:
        if errors is self._shown_errors or self._has_its_own("error_covariances"):
            return
        self._shown_errors = errors
        on_all_antennas = Full(errors.matrices(antennas)).on_first(antennas, self._antennas).full
        physical = on_all_antennas.conj() * self.network.noise_w
        self._scheme.error_covariances = physical + np.zeros((self.network.total_users, 1, 1))

    def report(self, statistics: Statistics) -> list[m.Message]:
        noise_w = self.network.noise_w
        self._show_errors(statistics.errors, self._antennas)
        covariances = None if statistics.covariances is None else statistics.covariances.conj() * noise_w
        shown = LinkStatistics(statistics.gains * noise_w, covariances)
        if self.aside is nullcontext:
            given = self._call("report", shown)
        else:
            given = self._instance.call_aside("report", shown, self.aside())
            self._follow_antennas()
        if not self._traits.long_term:
            self.state = "ok"
            return []
        return [m.Report(self.reports.next_number(), *self._instance.packed("report", given))]

    @property
    def offers(self) -> bool:
        return self._traits.rounds

    def offer(self, aged_csi: LocalCsi) -> list[m.Message]:
        self._rows = self.slots.rows
        self._aged = aged_csi
        self._where = on_slots(self.network, self._rows)
        self._round = 0
        self.awaits_reply = True
        self._scheme.replied = None
        return self._next_offer()

    def _next_offer(self) -> list[m.Message]:
        self._scheme.round = self._round
        given = self._call("offer", self._shown(self._aged), self._where)
        self._replies: Arriving[m.Reply] = Arriving(self._rows)
        if given is None:
            return [m.Silence(self._rows.start, len(self._rows))]
        layout, data = self._instance.packed("offer", given, len(self._rows), self._where)
        layout = self._layouts_up.to_send(self._round, layout, data)
        return [Series(m.Offer, self._rows, last=True, layout=layout, data=data)]

    def receive(self, message: m.Message) -> list[m.Message]:
        if isinstance(message, m.Plan):
            self._on_plan(message)
            return []
        if self.awaits_reply and isinstance(message, m.Silence):
            return self._end_round()  # The last reply still holds.
        piece = as_series(message, m.Reply)
        if self.awaits_reply and piece is not None:
            return self._on_reply(piece)
        return super().receive(message)

    def _on_plan(self, plan: m.Plan) -> None:
        if plan.report != self.reports.last:
            return  # It has crossed a newer report.
        self._scheme.planned = with_numbers(unpack_values(plan.layout, plan.data))
        if "active_antennas" in self._scheme.planned:
            self._scheme.active_antennas = self._scheme.planned["active_antennas"]
            self._follow_antennas()
        self.take_answer(plan)

    def _on_reply(self, piece: Series[m.Reply]) -> list[m.Message]:
        replies = self._replies.add(piece)
        if replies is None:
            return []  # Those of the block's later slots are still to come.
        layout = self._layouts_down.received(self._round, replies["layout"], replies["data"])
        self._replied = unpack_slots(layout, replies["data"])
        return self._end_round()

    def _end_round(self) -> list[m.Message]:
        self._scheme.replied = self._replied
        self._round += 1
        self.awaits_reply = self._round < self._rounds
        return self._next_offer() if self.awaits_reply else []

    def beams(self, csi: LocalCsi) -> Complexes:
        if not len(self.cluster):
            return self._silence(csi)
        if self._instance.only_helps:
            return self._helping_beams(csi)
        return self._chosen_beams(csi)

    def _silence(self, csi: LocalCsi) -> Complexes:
        return np.zeros((len(csi.h), len(self.cluster), csi.antennas), dtype=complex)

    def _helping_beams(self, csi: LocalCsi) -> Complexes:
        """At a BS with no user of its own. A scheme that knows nothing of clusters need not cope with that."""
        try:
            beams = self._chosen_beams(csi)
        except RunError:
            if self._instance.knows_its_cluster:
                raise
        return beams if self._instance.knows_its_cluster else self._silence(csi)

    def _chosen_beams(self, csi: LocalCsi) -> Complexes:
        if self.state == "no parameters":
            return self.safe_beams(csi)
        given = self._call("beams", self._shown(csi))
        try:
            beams = as_array(given)
        except ValueError as error:
            raise self._instance.fault("beams", f"{error} in place of an array") from None
        if beams.dtype.kind not in "iufc":
            raise self._instance.fault("beams", f"{type(given).__name__} in place of an array of numbers")
        for_own_users_alone = beams.shape[1:2] == (self.network.users[self.bs],)
        if self.drop.clusters is not None and for_own_users_alone:
            own = np.flatnonzero(self.network.serving[self.cluster] == self.bs)
            beams = spread(beams.swapaxes(0, 1), own, len(self.cluster)).swapaxes(0, 1)
        return beams.astype(complex, order="C")

    def observe(self, feedback: m.Feedback) -> None:
        if self._traits.feedback and len(feedback.rate_bps):
            interference_w = self.network.bands.to_public(feedback.interference)[0] * self.network.noise_w
            self._call("observe", Feedback(feedback.rate_bps.copy(), interference_w))
