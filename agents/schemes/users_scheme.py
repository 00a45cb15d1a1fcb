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
from ...common.wire import messages as m
from ...common.wire.series import Arriving, Series, as_series
from ...common.wire.values import Layouts, unpack_slots, unpack_values
from .side import AgentSide, Aside


class UsersScheme(AgentSide):
    def __init__(self, drop: Drop, bs: int, aside: Aside, choice: Choice) -> None:
        super().__init__(drop, bs, aside)
        self._traits, self._instance = choice.traits, Instance(choice, drop, bs)
        self._scheme = self._instance.scheme
        self._rounds_left = 0
        self._layouts_up, self._layouts_down = Layouts(), Layouts()
        self._replied: Any = None
        self._where = ""
        self._told = ZERO
        self._antennas = drop.scenario.antennas
        self._follow_antennas()
        self._follow_sleep()
        self.state = "no parameters" if self._traits.statistics else "ok"

    def _call(self, method: str, argument: object, where: str = "") -> Any:
        given = self._instance.call(method, argument, where)
        if self._scheme.active_antennas is not self._chosen:
            self._follow_antennas()
        if self._scheme.sleep is not self.sleep:
            self._follow_sleep()
        return given

    def _follow_antennas(self) -> None:
        active = self._chosen = self._scheme.active_antennas
        if active is None:
            active = self._antennas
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
        """Without sleep states the name is free, as it was before there were any."""
        states, sleep = len(self.scenario.sleep_states), self._scheme.sleep
        if sleep is not None and (states or self.scenario.bursty) and not callable(sleep):
            if not self.scenario.bursty:
                raise self._instance.wrong(f"has sleep = {sleep!r}, which needs traffic: set traffic_model")
            if not isinstance(sleep, Integral) or isinstance(sleep, bool) or not 0 <= int(sleep) < states:
                raise self._instance.wrong(f"has sleep = {sleep!r}, which is no index into the {states} sleep_states")
            self.sleep = int(sleep)
        else:
            self.sleep = None

    def begin(self, *, changed: bool) -> None:
        bits = self.slots.queued_bits
        if (changed or bits is not None) and not hasattr(type(self._scheme), "queued_bits"):
            self._scheme.queued_bits = np.full(len(self.slots.waiting), np.inf) if bits is None else bits.copy()

    def _shown(self, csi: LocalCsi) -> Complexes:
        """The scheme always sees all the antennas, with zeros for the muted ones."""
        if csi.errors is not self._told:
            self._show_errors(csi.errors, csi.antennas)
        active = self.network.antennas
        return self.network.physical(
            csi.h if active == self._antennas == csi.antennas else widened(csi.h[..., :active], self._antennas)
        )

    def _show_errors(self, errors: Covariances, antennas: int) -> None:
        if errors is not self._told and not hasattr(type(self._scheme), "error_covariances"):
            self._told = errors
            shown = (
                Full(errors.matrices(antennas)).on_first(antennas, self._antennas).full.conj() * self.network.noise_w
            )
            self._scheme.error_covariances = shown + np.zeros((self.network.total_users, 1, 1))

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
        self._rows, self._aged = self.slots.rows, aged_csi
        self._where = on_slots(self.network, self._rows)
        self._rounds_left, self.awaits_reply = self._scheme.rounds, True
        self._scheme.replied = None
        return self._offers()

    def _offers(self) -> list[m.Message]:
        self._round = self._scheme.round = self._scheme.rounds - self._rounds_left
        given = self._call("offer", self._shown(self._aged), self._where)
        self._replies: Arriving[m.Reply] = Arriving(self._rows)
        if given is None:
            return [m.Silence(self._rows.start, len(self._rows))]
        layout, data = self._instance.packed("offer", given, len(self._rows), self._where)
        layout = self._layouts_up.to_send(self._round, layout, data)
        return [Series(m.Offer, self._rows, last=True, layout=layout, data=data)]

    def receive(self, message: m.Message) -> list[m.Message]:
        if isinstance(message, m.Plan):
            if message.report == self.reports.last:
                self._scheme.planned = with_numbers(unpack_values(message.layout, message.data))
                if "active_antennas" in self._scheme.planned:
                    self._scheme.active_antennas = self._scheme.planned["active_antennas"]
                    self._follow_antennas()
                self.take_answer(message)
            return []
        piece = as_series(message, m.Reply)
        if not self.awaits_reply or (piece is None and not isinstance(message, m.Silence)):
            return super().receive(message)
        if piece is not None:
            if (replies := self._replies.add(piece)) is None:
                return []
            layout = self._layouts_down.received(self._round, replies["layout"], replies["data"])
            self._replied = unpack_slots(layout, replies["data"])
        self._scheme.replied = self._replied
        self._rounds_left -= 1
        self.awaits_reply = self._rounds_left > 0
        return self._offers() if self._rounds_left else []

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
        if self.drop.clusters is not None and beams.shape[1:2] == (self.network.users[self.bs],):
            own = np.flatnonzero(self.network.serving[self.cluster] == self.bs)
            beams = spread(beams.swapaxes(0, 1), own, len(self.cluster)).swapaxes(0, 1)
        return beams.astype(complex, order="C")

    def observe(self, feedback: m.Feedback) -> None:
        if self._traits.feedback and len(feedback.rate_bps):
            interference_w = self.network.bands.to_public(feedback.interference)[0] * self.network.noise_w
            self._call("observe", Feedback(feedback.rate_bps.copy(), interference_w))
