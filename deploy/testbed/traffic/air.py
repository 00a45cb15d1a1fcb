"""The air of one scheme in one drop with traffic. It gives a turn only to the BSs that have something to do."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ....common.arrays import TINY, Floats
from ....common.job import Job
from ....common.model.bursts import REFRESH_MS
from ....common.radio.fading import whole_slots
from ....common.schemes.choice import Choice
from ....common.wire import messages as m
from ..air import Air, Part, Scored
from .arrivals import arrivals
from .energy import EnergyBook
from .files import FileRecord
from .queues import Queues


@dataclass(frozen=True, eq=False)
class DropRecord:
    files: FileRecord
    joules: dict[str, float]
    """By the state that they belong to."""
    busy_share: float
    overloaded_users: int
    timeline: list[str]


class BurstyAir(Air):
    """A BS has a turn while it can send to a waiting user, and in the slot after, to learn that its queues are empty.

    A user's scheme that takes feedback or has rounds has one in every slot, and so has one that holds its BS asleep
    while users wait. Every BS has one in the first slot.
    """

    def __init__(self, job: Job, choice: Choice, drop: int, block_slots: int | None = None) -> None:
        scenario, network = job.scenario, job.scenario.network
        super().__init__(network)
        self._scheme, self._drop, self._slots, self._slot_s = choice.name, drop, scenario.slots, scenario.slot_ms / 1000
        self._queues = Queues(arrivals(job, drop), scenario.slots, self._slot_s)
        self._block_slots, self._keeps_beams = block_slots or scenario.block_slots, job.save_beams
        self._energy = EnergyBook(scenario, self._block_slots)
        self._on_demand = scenario.sounding == "on_demand"
        self._always = choice.code is not None and choice.traits.in_every_slot
        self._refresh = whole_slots(REFRESH_MS / scenario.slot_ms)
        self._slot, self._first = 0, 0
        self._waiting: set[int] = set()
        """The BSs that have a waiting user."""
        self._news = set(range(network.cells))
        """The BSs whose waiting users have changed since their last turn."""
        self._scores: list[Scored] = []
        self._open_block()

    def start(self) -> tuple[list[Scored], Mapping[int, m.Message]]:
        return self._next_turns(None)

    def step(self, parts: Mapping[int, Part]) -> tuple[list[Scored], Mapping[int, m.Message]]:
        sent = {}
        for bs, part in sorted(parts.items()):
            self._energy.advance(bs, self._slot)
            self._energy.active[bs] = part.active or self.network.antennas
            self._energy.sleepers[bs].held = part.sleep - 1 if isinstance(part, m.Idle) and part.sleep else None
            if isinstance(part, m.Measurement):
                sent[bs] = part
        rate_bps, from_others = self._receive(sent)
        for bs, part in sent.items():
            self._energy.advance(bs, self._slot + 1)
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
            self._energy.sleepers[bs].waiting = False

    def _next_turns(self, heard: tuple[Floats, Floats] | None) -> tuple[list[Scored], Mapping[int, m.Message]]:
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
        energy = self._energy
        for user in self._queues.admit(self._slot):
            energy.advance(bs := int(self.network.serving[user]), self._slot)
            energy.sleepers[bs].waiting = True
            self._waiting.add(bs)
            self._news.add(bs)
        stations = []
        for bs in range(self.network.cells) if self._always else sorted(self._waiting | self._news):
            energy.advance(bs, self._slot)
            sleeper = energy.sleepers[bs]
            if self._always or not sleeper.waiting or sleeper.could_send or sleeper.held is not None:
                stations.append(bs)
        return stations

    def _move_to(self, slot: int) -> None:
        self._slot = min(slot, self._slots)
        while self._first < self._slots and self._slot >= self._first + len(self._bits):
            self._scores.append(self._closed_block())
            self._open_block()

    def _open_block(self) -> None:
        network, count = self.network, min(self._block_slots, self._slots - self._first)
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
            slots=slots,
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
        overloaded, energy = self._queues.close(), self._energy
        busy_share = energy.busy_slots / (self._slots * self.network.cells)
        return DropRecord(self._queues.record, energy.joules, busy_share, overloaded, energy.timeline)
