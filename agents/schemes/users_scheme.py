"""A user's own scheme. It speaks the public convention and plain dicts; this translates for it."""

from numbers import Integral
from typing import Any

import numpy as np

from ...common.algebra.covariances import ZERO, Covariances, Full
from ...common.algebra.csi import LocalCsi
from ...common.arguments import as_array
from ...common.arrays import Complexes, widened
from ...common.model.scenario import Scenario
from ...common.model.statistics import Statistics
from ...common.schemes.choice import Choice
from ...common.schemes.instance import Instance, on_slots, with_numbers
from ...common.schemes.interface import Feedback, LinkStatistics
from ...common.wire import messages as m
from ...common.wire.values import over_slots, unpack_values
from .long_term import Reporting


class UsersScheme(Reporting):
    def __init__(self, choice: Choice, scenario: Scenario, bs: int, drop: int) -> None:
        super().__init__(scenario, bs)
        self._traits, self._instance = choice.traits, Instance(choice, scenario, bs, drop)
        self._scheme = self._instance.scheme
        self._rounds_left = 0
        self._replies: list[m.Reply] = []
        self._where = ""
        self._told = ZERO
        self._antennas = scenario.antennas
        self._follow_antennas()
        if not self._traits.statistics:
            self.state = "ok"

    def _call(self, method: str, argument: object, where: str = "") -> Any:
        given = self._instance.call(method, argument, where)
        self._follow_antennas()
        return given

    def _follow_antennas(self) -> None:
        active = self._scheme.active_antennas
        if active is None:
            active = self._antennas
        if not isinstance(active, Integral) or not 1 <= int(active) <= self._antennas:
            raise self._instance.wrong(
                f"has active_antennas = {active!r}, which is no whole number from 1 to {self._antennas}"
            )
        if active != self.network.antennas:
            if not self.scenario.antenna_muting:
                raise self._instance.wrong(f"has active_antennas = {active}, which needs antenna_muting = true")
            self.network = self.scenario.network.muted_to(int(active))
            self._scheme.limit_w = self.limit_w

    def _shown(self, csi: LocalCsi) -> Complexes:
        """The scheme always sees all the antennas, with zeros for the muted ones."""
        self._show_errors(csi.errors, csi.antennas)
        return self.network.physical(widened(csi.h[..., : self.network.antennas], self._antennas))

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
        given = self._call("report", LinkStatistics(statistics.gains * noise_w, covariances))
        if not self._traits.long_term:
            self.state = "ok"
            return []
        return [m.Report(self._next_report(), *self._instance.packed("report", given)[0])]

    def offer(self, rows: range, aged_csi: LocalCsi) -> list[m.Message]:
        self._first, self._aged = rows.start, aged_csi
        self._where = on_slots(self.network, rows)
        self._rounds_left, self.awaits_reply = self._scheme.rounds, True
        self._scheme.replied = None
        return self._offers()

    def _offers(self) -> list[m.Message]:
        self._scheme.round = self._scheme.rounds - self._rounds_left
        given = self._call("offer", self._shown(self._aged), self._where)
        packed = self._instance.packed("offer", given, len(self._aged.h), self._where)
        return [m.Offer(self._first + slot, slot == len(packed) - 1, *each) for slot, each in enumerate(packed)]

    def receive(self, message: m.Message) -> list[m.Message]:
        if isinstance(message, m.Plan):
            if message.report == self.last_report:
                self._scheme.planned = with_numbers(unpack_values(message.layout, message.data))
                if "active_antennas" in self._scheme.planned:
                    self._scheme.active_antennas = self._scheme.planned["active_antennas"]
                    self._follow_antennas()
                self._take(message)
            return []
        if not isinstance(message, m.Reply) or not self._rounds_left:
            return super().receive(message)
        if message.slot != self._first + len(self._replies):
            raise m.ProtocolError(f"the reply for slot {message.slot} is out of turn")
        self._replies.append(message)
        if len(self._replies) < len(self._aged.h):
            return []
        replies, self._replies = self._replies, []
        self._scheme.replied = over_slots([(each.layout, each.data) for each in replies])
        self._rounds_left -= 1
        self.awaits_reply = self._rounds_left > 0
        return self._offers() if self._rounds_left else []

    def beams(self, csi: LocalCsi) -> Complexes:
        if not self.network.users[self.bs] or self.state == "no parameters":
            return self.safe_beams(csi)
        given = self._call("beams", self._shown(csi))
        try:
            beams = as_array(given)
        except ValueError as error:
            raise self._instance.fault("beams", f"{error} in place of an array") from None
        if beams.dtype.kind not in "iufc":
            raise self._instance.fault("beams", f"{type(given).__name__} in place of an array of numbers")
        return beams.astype(complex)

    def observe(self, feedback: m.Feedback) -> None:
        if len(feedback.rate_bps):
            interference_w = self.network.bands.to_public(feedback.interference)[0] * self.network.noise_w
            self._call("observe", Feedback(feedback.rate_bps.copy(), interference_w))
