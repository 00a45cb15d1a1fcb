"""The air of one scheme in one drop with traffic. It gives a turn only to the BSs that have something to do."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ...common.algebra.arrays import TINY, Floats
from ...common.model.bursts import REFRESH_MS
from ...common.radio.fading import whole_slots
from ...common.run.drop import Drop
from ...common.run.job import Job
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

    A BS may answer with several slots. It then has no turn until those have passed, or its waiting users change.
    """

    def __init__(self, job: Job, choice: Choice, drop: Drop, warmed_up: Callable[[int], None]) -> None:
        """`warmed_up` is told the slots of each block of the warm-up, which is scored by nobody."""
        self._warmed_up = warmed_up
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
        self._ahead: dict[int, list[m.Measurement]] = {}
        """What BSs have sent for their next slots."""
        self._scores: list[Scored] = []
        self._open_block()

    def costs(self) -> tuple[Floats, Floats]:
        """Each (bs,), since the drop began: the joules drawn, and the seconds that the own users' files have waited."""
        return self._energy.joules_by_bs.copy(), self.network.by_bs(self._queues.waited_s(self._slot))

    def step(self, parts: Mapping[int, Any]) -> tuple[list[Scored], Answers]:
        """From what each BS has done in its turn to the slots that can now be scored, and to the next turns."""
        return self._next_turns(None if isinstance(parts.get(0), m.Begin) else self._pass_slot(parts))

    def _pass_slot(self, parts: Mapping[int, Any]) -> tuple[Floats, Floats]:
        """Returns each user's rate, and its interference from other cells."""
        network, energy, sent = self.network, self._energy, {}
        if self._ahead:
            parts = {bs: later.pop(0) for bs, later in self._ahead.items()} | dict(parts)
            self._ahead = {bs: later for bs, later in self._ahead.items() if later}
        for bs, part in sorted(parts.items()):
            held = part.sleep - 1 if isinstance(part, m.Idle) and part.sleep else None
            energy.set(bs, self._slot, part.active or network.antennas, held)
            if isinstance(part, m.Measurement):
                if len(part.signal) > network.subbands:
                    part, *self._ahead[bs] = _slot_by_slot(part, network.subbands)
                sent[bs] = part
        rate_bps, from_others = self._receive(sent)
        for bs, part in sent.items():
            self._serve(bs, part, rate_bps)
        self._move_to(self._slot + 1)
        return rate_bps, from_others

    def _serve(self, bs: int, part: m.Measurement, rate_bps: Floats) -> None:
        own, queues, row = self._own[bs], self._queues, self._slot - self._first
        self._rows_w[row, :, own] = part.power_w
        if self._beams is not None:
            self._beams[row, :, own] = part.beams
        for user in range(own.start, own.stop):
            if queues.bits[user]:
                self._bits[row, user] = queues.serve(user, self._slot, rate_bps.item(user) * self._slot_s)
                if not queues.bits[user]:
                    self._news.add(bs)
        if not any(queues.bits[own]):
            self._waiting.discard(bs)
            self._energy.advance(bs, self._slot + 1)
            self._energy.sleepers[bs].waiting = False

    def _next_turns(self, heard: tuple[Floats, Floats] | None) -> tuple[list[Scored], Answers]:
        """Let slots pass until some BS has a turn. At the end all have one, which says only that."""
        while self._slot < self._slots and not (stations := self._stations_with_a_turn()):
            if self._ahead:
                heard = self._pass_slot({})
            else:
                self._move_to(self._slot + 1 if self._waiting else self._queues.next_arrival)
                heard = None
        if (slot := self._slot) == self._slots:
            stations = {bs: sleeper.could_send for bs, sleeper in enumerate(self._energy.sleepers)}
        self.transmitters, bits = len(stations), self._queues.bits
        peers = len(stations) if not self._news.isdisjoint(stations) or slot % self._refresh == 0 else 0
        self._news.difference_update(stations)
        sounding = np.flatnonzero(bits) if self._on_demand else None
        turns = {}
        for bs, awake in stations.items():
            own = self._own[bs]
            rate_bps, interference = (None, None) if heard is None else (heard[0][own], heard[1][:, own])
            turns[bs] = m.Turn(slot, np.array(bits[own]), awake, peers, sounding, rate_bps, interference)
        scores, self._scores = self._scores, []
        return scores, turns

    def _stations_with_a_turn(self) -> dict[int, bool]:
        """And whether each is awake enough to send."""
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
        for bs in self._news:
            self._ahead.pop(bs, None)
        stations = {}
        for bs in range(self.network.cells) if everyone else sorted(self._waiting.difference(self._ahead) | self._news):
            sleeper = energy.sleepers[bs]
            if not (awake := sleeper.serving and sleeper.could_send):  # Nothing changes for a BS that goes on sending.
                energy.advance(bs, self._slot)
                awake = sleeper.could_send
            if everyone or awake or not sleeper.waiting or sleeper.held is not None:
                stations[bs] = awake
        return stations

    def _next_period(self, period: int) -> int:
        return self._warmup if self._slot < self._warmup else self._slot + period

    def _move_to(self, slot: int) -> None:
        self._slot = min(slot, self._slots, self._all_act_at)
        while self._first < self._slots and self._slot >= self._first + len(self._bits):
            if (block := self._closed_block()).slots.stop > 0:
                self._scores.append(block)
            else:
                self._warmed_up(len(block.slots))
            self._open_block()

    def _open_block(self) -> None:
        end = self._warmup if self._first < self._warmup else self._slots
        network, count = self.network, min(self._block_slots, end - self._first)
        shape = count, network.subbands, network.total_users
        self._bits, self._rows_w = np.zeros((count, network.total_users)), np.zeros(shape)
        self._beams = np.zeros((*shape, network.antennas), complex) if self._keeps_beams else None

    def _closed_block(self) -> Scored:
        slots, rate_bps = range(self._first, self._first + len(self._bits)), self._bits / self._slot_s
        bands = self.network.bands
        power_w = bands.slot_means(bands.in_rows(self._rows_w))
        consumed_w, active = self._energy.close_block(self.network.by_bs(power_w))
        self._first = slots.stop
        return Scored(
            scheme=self._scheme,
            drop=self._drop,
            slots=range(slots.start - self._warmup, slots.stop - self._warmup),
            ee_bit_per_joule=rate_bps.sum(axis=1) / (consumed_w + TINY),
            consumed_power_w=consumed_w,
            user_rate_bps=rate_bps,
            user_power_w=power_w,
            active_antennas=active,
            degraded="",
            beams=None if self._beams is None else bands.beams_to_public(bands.in_rows(self._beams)),
            traffic=self._record() if slots.stop == self._slots else None,
        )

    def _record(self) -> DropRecord:
        (overloaded, backlog_bits), energy = self._queues.close(), self._energy
        busy_share = energy.busy_slots / ((self._slots - self._warmup) * self.network.cells)
        return DropRecord(self._queues.record, energy.joules, busy_share, overloaded, backlog_bits, energy.timeline)


def _slot_by_slot(part: m.Measurement, subbands: int) -> Iterator[m.Measurement]:
    for later, row in enumerate(range(0, len(part.signal), subbands)):
        rows, heading = slice(row, row + subbands), (part.scheme, part.drop, part.slot + later, part.state)
        beams = None if part.beams is None else part.beams[rows]
        yield m.Measurement(
            *heading, part.signal[rows], part.interference[rows], part.power_w[rows], beams, part.active
        )
