"""The air of one scheme in one drop with traffic. It gives a turn only to the BSs that have something to do."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...common.arrays import TINY, Floats
from ...common.drop import Drop
from ...common.job import Job
from ...common.model.bursts import REFRESH_MS
from ...common.radio.fading import whole_slots
from ...common.schemes.choice import Choice
from ...common.wire import messages as m
from .air import Air, Answers, Scored
from .traffic.arrivals import arrivals
from .traffic.energy import EnergyBook
from .traffic.files import DropRecord
from .traffic.queues import Queues


class TurnAir(Air):
    """A BS has a turn while it can send to a waiting user, and in the slot after, to learn that its queues are empty.

    A user's scheme that takes feedback or has rounds has one in every slot, and so has one that holds its BS asleep
    while users wait. Every BS has one in the first slot, and under a policy at the start of each period.
    """

    def __init__(self, job: Job, choice: Choice, drop: Drop) -> None:
        scenario, network = drop.scenario, drop.scenario.network
        super().__init__(network)
        self._scheme, self._drop = choice.name, drop.number
        self._warmup, self._slots, self._slot_s = (
            scenario.warmup_slots,
            scenario.simulated_slots,
            scenario.slot_ms / 1000,
        )
        files = arrivals(job, drop.number)
        self._queues = Queues([files[user] for user in drop.users], range(self._warmup, self._slots), self._slot_s)
        self._period = None if choice.control is None else choice.control.period_slots
        self._all_act_at = 0
        """The next slot in which every BS has a turn."""
        # A policy's blocks are its periods, so that the costs are up to date whenever one starts.
        self._block_slots = min(self._period or scenario.block_slots, self._slots)
        self._keeps_beams = job.save_beams
        self._energy = EnergyBook(scenario, self._block_slots)
        self._on_demand = scenario.sounding == "on_demand"
        self._always = choice.code is not None and choice.traits.in_every_slot
        self._refresh = whole_slots(REFRESH_MS / scenario.slot_ms)
        self._slot, self._first = 0, 0
        self._waiting: set[int] = set()
        """The BSs that have a waiting user."""
        self._news: set[int] = set()
        """The BSs whose waiting users have changed since their last turn."""
        self._scores: list[Scored] = []
        self._open_block()

    def costs(self) -> tuple[Floats, Floats]:
        """Each (bs,), since the drop began: the joules drawn, and the seconds that the own users' files have waited."""
        return self._energy.joules_by_bs.copy(), self.network.by_bs(self._queues.waited_s(self._slot))

    def step(self, parts: Mapping[int, Any]) -> tuple[list[Scored], Answers]:
        """From what each BS has done in its turn to the slots that can now be scored, and to the next turns."""
        if isinstance(parts.get(0), m.Begin):
            return self._next_turns(None)
        sent = {}
        for bs, part in sorted(parts.items()):
            held = part.sleep - 1 if isinstance(part, m.Idle) and part.sleep else None
            self._energy.set(bs, self._slot, part.active or self.network.antennas, held)
            if isinstance(part, m.Measurement):
                sent[bs] = part
        rate_bps, from_others = self._receive(sent)
        for bs, part in sent.items():
            self._serve(bs, part, rate_bps)
        self._move_to(self._slot + 1)
        return self._next_turns((rate_bps, from_others))

    def _serve(self, bs: int, part: m.Measurement, rate_bps: Floats) -> None:
        own, queues, row = self.network.own[bs], self._queues, self._slot - self._first
        self._power_w[row, own] = self.network.bands.slot_means(part.power_w)
        if self._beams is not None:
            self.network.bands.by_slot(self._beams)[row, :, own] = part.beams
        still_waiting = False
        for user, bits in enumerate(queues.bits[own].tolist(), own.start):
            if bits:
                self._bits[row, user] = queues.serve(user, self._slot, float(rate_bps[user]) * self._slot_s)
                if queues.bits[user]:
                    still_waiting = True
                else:
                    self._news.add(bs)
        if not still_waiting:
            self._waiting.discard(bs)
            self._energy.advance(bs, self._slot + 1)
            self._energy.sleepers[bs].waiting = False

    def _next_turns(self, heard: tuple[Floats, Floats] | None) -> tuple[list[Scored], Answers]:
        """Let slots pass until some BS has a turn. At the end all have one, which says only that."""
        while self._slot < self._slots and not (stations := self._stations_with_a_turn()):
            self._move_to(self._slot + 1 if self._waiting else self._queues.next_arrival)
            heard = None
        if self._slot == self._slots:
            stations = list(range(self.network.cells))
        self.transmitters = len(stations)
        peers = len(stations) if not self._news.isdisjoint(stations) or self._slot % self._refresh == 0 else 0
        self._news.difference_update(stations)
        sounding = np.flatnonzero(self._queues.bits) if self._on_demand else None
        turns = {}
        for bs in stations:
            own, awake = self.network.own[bs], self._energy.sleepers[bs].could_send
            feedback = (None, None) if heard is None else (heard[0][own], heard[1][:, own])
            turns[bs] = m.Turn(self._slot, self._queues.bits[own].copy(), awake, peers, sounding, *feedback)
        scores, self._scores = self._scores, []
        return scores, turns

    def _stations_with_a_turn(self) -> list[int]:
        energy, everyone = self._energy, self._always
        if self._slot == self._all_act_at:
            self._all_act_at = self._slots if self._period is None else self._next_period(self._period)
            self._news.update(range(self.network.cells))  # Any of them may have something to tell the coordinator.
            everyone = True
        for user in self._queues.admit(self._slot):
            energy.advance(bs := int(self.network.serving[user]), self._slot)
            energy.sleepers[bs].waiting = True
            self._waiting.add(bs)
            self._news.add(bs)
        stations = []
        for bs in range(self.network.cells) if everyone else sorted(self._waiting | self._news):
            sleeper = energy.sleepers[bs]
            if not (sleeper.serving and sleeper.could_send):  # Nothing changes for a BS that goes on sending.
                energy.advance(bs, self._slot)
            if everyone or not sleeper.waiting or sleeper.could_send or sleeper.held is not None:
                stations.append(bs)
        return stations

    def _next_period(self, period: int) -> int:
        return self._warmup if self._slot < self._warmup else self._slot + period

    def _move_to(self, slot: int) -> None:
        self._slot = min(slot, self._slots, self._all_act_at)
        while self._first < self._slots and self._slot >= self._first + len(self._bits):
            if (block := self._closed_block()).slots.stop > 0:
                self._scores.append(block)
            self._open_block()

    def _open_block(self) -> None:
        end = self._warmup if self._first < self._warmup else self._slots
        network, count = self.network, min(self._block_slots, end - self._first)
        self._bits, self._power_w = np.zeros((2, count, network.total_users))
        rows = len(network.bands.rows(range(count)))
        self._beams = np.zeros((rows, network.total_users, network.antennas), complex) if self._keeps_beams else None

    def _closed_block(self) -> Scored:
        slots, rate_bps = range(self._first, self._first + len(self._bits)), self._bits / self._slot_s
        consumed_w, active = self._energy.close_block(self.network.by_bs(self._power_w))
        self._first = slots.stop
        return Scored(
            scheme=self._scheme,
            drop=self._drop,
            slots=range(slots.start - self._warmup, slots.stop - self._warmup),
            ee_bit_per_joule=rate_bps.sum(axis=1) / (consumed_w + TINY),
            consumed_power_w=consumed_w,
            user_rate_bps=rate_bps,
            user_power_w=self._power_w,
            active_antennas=active,
            degraded="",
            beams=None if self._beams is None else self.network.bands.beams_to_public(self._beams),
            traffic=self._record() if slots.stop == self._slots else None,
        )

    def _record(self) -> DropRecord:
        (overloaded, backlog_bits), energy = self._queues.close(), self._energy
        busy_share = energy.busy_slots / ((self._slots - self._warmup) * self.network.cells)
        return DropRecord(self._queues.record, energy.joules, busy_share, overloaded, backlog_bits, energy.timeline)
