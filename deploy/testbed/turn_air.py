"""How time steps with traffic: slot by slot, with a turn only for the BSs that have something to do.

In each slot:

1. The files that have arrived join their users' queues.
2. The BSs that have something to do get a `Turn`, and each answers with a `Measurement` or `Idle`.
3. The signals add, and each waiting user's rate is taken off its queue.

Slots in which nobody waits are skipped. Those that have passed are scored in blocks.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ...common.algebra.arrays import TINY, Floats
from ...common.model.bursts import REFRESH_MS
from ...common.model.network import Network
from ...common.radio.fading import whole_slots
from ...common.run.drop import Drop
from ...common.run.job import Job
from ...common.schemes.choice import Choice
from ...common.wire import messages as m
from .air import Answers, Scored
from .superposition import PowerSum, Reception
from .traffic.arrivals import arrivals
from .traffic.energy import EnergyBook
from .traffic.files import DropRecord
from .traffic.queues import Queues
from .traffic.working_ahead import SentAhead


class _Block:
    """This holds what is delivered and radiated in a block of slots, until the block is scored."""

    def __init__(self, slots: range, network: Network, *, keeps_beams: bool) -> None:
        self.slots = slots
        self.delivered_bits = np.zeros((len(slots), network.total_users))
        shape = len(slots), network.subbands, network.total_users
        self.power_w = np.zeros(shape)
        self.beams = np.zeros((*shape, network.antennas), complex) if keeps_beams else None


class TurnAir:
    """This is the air of one scheme in one drop with traffic. Slots count from the start of any warm-up.

    A BS has a turn while it can send to a waiting user, and in the slot after, to learn that its queues are empty.
    A user's scheme that takes feedback or has rounds has one in every slot, and so has one that holds its BS asleep
    while users wait. Every BS has one in the first slot, and under a policy at the start of each period.
    A BS that works ahead has fewer: see `traffic/working_ahead.py`.
    """

    def __init__(self, job: Job, choice: Choice, drop: Drop, warmed_up: Callable[[int], None]) -> None:
        """`warmed_up` is called with the number of slots in each block of the warm-up, which is not scored."""
        scenario = drop.scenario
        self._network = scenario.network
        self._scheme = choice.name
        self._drop = drop.number
        self._warmed_up = warmed_up
        self._keeps_beams = job.save_beams
        self._sounds_on_demand = scenario.sounding == "on_demand"
        self._acts_in_every_slot = choice.code is not None and choice.traits.in_every_slot

        self._slot_s = scenario.slot_ms / 1000
        self._warmup = scenario.warmup_slots
        self._end = scenario.simulated_slots
        self._refresh_slots = whole_slots(REFRESH_MS / scenario.slot_ms)
        self._period = None if choice.control is None else choice.control.period_slots
        # A policy's blocks are its periods, so that the costs are up to date whenever one starts.
        self._block_slots = min(self._period or scenario.block_slots, self._end)

        files = arrivals(job, drop.number)
        self._queues = Queues([files[user] for user in drop.users], range(self._warmup, self._end), self._slot_s)
        self._energy = EnergyBook(scenario, self._block_slots)
        self._signals = PowerSum(self._network)
        self._ahead = SentAhead(scenario.subbands)

        self._slot = 0
        self._all_act_at = 0
        """The next slot in which every BS has a turn."""
        self._backlogged: set[int] = set()
        """The BSs that have a waiting user."""
        self._changed: set[int] = set()
        """The BSs whose waiting users have changed since their last turn."""
        self._block = self._new_block(first=0)
        self._scores: list[Scored] = []
        """The blocks that have been scored since the last step."""
        self.transmitters = scenario.cells
        """How many BSs have a part in the next step."""

    def costs(self) -> tuple[Floats, Floats]:
        """Each (bs,), since the drop began: the joules drawn, and the seconds that the own users' files have waited."""
        return self._energy.joules_by_bs.copy(), self._network.by_bs(self._queues.waited_s(self._slot))

    def step(self, parts: Mapping[int, Any]) -> tuple[list[Scored], Answers]:
        """Take what each BS has done in its turn. Returns the slots that can now be scored, and the next turns."""
        drop_begins = isinstance(parts.get(0), m.Begin)
        reception = None if drop_begins else self._pass_slot(parts)
        turns = self._next_turns(reception)
        self.transmitters = len(turns)
        scores = self._scores
        self._scores = []
        return scores, turns

    # Who has the next turn

    def _next_turns(self, reception: Reception | None) -> Answers:
        """Let slots pass until some BS has a turn. At the end of the drop all have one, which says only that."""
        while self._slot < self._end:
            stations = self._begin_slot()
            if stations:
                return self._give_turns(stations, reception)
            if self._ahead.by_bs:
                reception = self._pass_slot({})
            else:
                reception = None  # Nobody sends: every BS is idle, or still waking.
                self._move_to(self._slot + 1 if self._backlogged else self._queues.next_arrival)
        return self._give_turns(list(range(self._network.cells)), reception)

    def _begin_slot(self) -> list[int]:
        """Admit the files that have arrived, and return the BSs that have a turn in this slot."""
        everyone = range(self._network.cells)
        starts_period = self._slot == self._all_act_at
        if starts_period:
            self._all_act_at = self._start_of_next_period()
            self._changed.update(everyone)  # Any of them may have something to tell the coordinator.
        self._admit_arrivals()
        self._ahead.discard(self._changed)
        if starts_period or self._acts_in_every_slot:
            self._update_sleep(everyone)
            return list(everyone)
        needing_beams = self._backlogged.difference(self._ahead.by_bs)
        candidates = sorted(needing_beams | self._changed)
        self._update_sleep(candidates)
        return [bs for bs in candidates if not self._energy.sleepers[bs].is_waking_to_serve]

    def _start_of_next_period(self) -> int:
        """With no policy, the whole drop is one period. A warm-up is one too."""
        if self._period is None:
            return self._end
        if self._slot < self._warmup:
            return self._warmup
        return self._slot + self._period

    def _admit_arrivals(self) -> None:
        for user in self._queues.admit(self._slot):
            bs = int(self._network.serving[user])
            self._energy.set_waiting(bs, self._slot, waiting=True)
            self._backlogged.add(bs)
            self._changed.add(bs)

    def _update_sleep(self, stations: Iterable[int]) -> None:
        """Bring the sleep states of these BSs up to this slot."""
        for bs in stations:
            sleeper = self._energy.sleepers[bs]
            goes_on_sending = sleeper.serving and sleeper.could_send
            if not goes_on_sending:  # Nothing changes for one that does, and skipping it saves 2% of a run.
                self._energy.advance(bs, self._slot)

    def _give_turns(self, stations: list[int], reception: Reception | None) -> Answers:
        """`reception` is that of the slot before, or None if that slot was skipped."""
        has_events = not self._changed.isdisjoint(stations)
        refresh_is_due = self._slot % self._refresh_slots == 0
        # The coordinator waits for so many BSs before it answers. With 0, nobody turns to it in this slot.
        peers = len(stations) if has_events or refresh_is_due else 0
        self._changed.difference_update(stations)
        queued_bits = self._queues.bits
        sounding = np.flatnonzero(queued_bits) if self._sounds_on_demand else None
        turns = {}
        for bs in stations:
            own = self._network.own[bs]
            own_bits = np.array(queued_bits[own])
            awake = self._energy.sleepers[bs].could_send
            rate_bps = interference = None
            if reception is not None:
                rate_bps = reception.rate_bps[own]
                interference = reception.from_other_cells[:, own]
            turns[bs] = m.Turn(self._slot, own_bits, awake, peers, sounding, rate_bps, interference)
        return turns

    # What happens in a slot

    def _pass_slot(self, answers: Mapping[int, Any]) -> Reception:
        """Send what the BSs have answered their turns with, and what others have sent ahead for this slot."""
        parts: dict[int, m.Measurement | m.Idle] = {**self._ahead.take_next_slot(), **answers}
        sent = {}
        for bs, part in sorted(parts.items()):
            self._energy.configure(bs, self._slot, part.active or self._network.antennas, _held_state(part))
            if isinstance(part, m.Measurement):
                sent[bs] = self._ahead.keep_later_slots(bs, part)
        reception = self._signals.receive(sent)
        for bs, transmission in sent.items():
            self._serve(bs, transmission, reception.rate_bps)
        self._move_to(self._slot + 1)
        return reception

    def _serve(self, bs: int, sent: m.Measurement, rate_bps: Floats) -> None:
        """Note what this BS radiates, and take its users' rates off their queues."""
        own = self._network.own[bs]
        queues = self._queues
        block = self._block
        row = self._slot - block.slots.start
        block.power_w[row, :, own] = sent.power_w
        if block.beams is not None:
            block.beams[row, :, own] = sent.beams
        for user in range(own.start, own.stop):
            if queues.bits[user]:
                capacity_bits = float(rate_bps[user]) * self._slot_s
                block.delivered_bits[row, user] = queues.serve(user, self._slot, capacity_bits)
                if not queues.bits[user]:
                    self._changed.add(bs)
        if not any(queues.bits[own]):
            self._backlogged.discard(bs)
            self._energy.set_waiting(bs, self._slot + 1, waiting=False)

    # The blocks in which slots are scored

    def _move_to(self, slot: int) -> None:
        """Go on to this slot, but past none in which every BS has a turn. Score each block that has then passed."""
        self._slot = min(slot, self._end, self._all_act_at)
        while self._block.slots and self._slot >= self._block.slots.stop:
            block = self._block
            scored = self._close(block)
            if block.slots.stop <= self._warmup:
                self._warmed_up(len(block.slots))
            else:
                self._scores.append(scored)
            self._block = self._new_block(first=block.slots.stop)

    def _new_block(self, first: int) -> _Block:
        """No block runs past the end of the warm-up. The one after the end of the drop has no slots."""
        end = self._warmup if first < self._warmup else self._end
        slots = range(first, min(first + self._block_slots, end))
        return _Block(slots, self._network, keeps_beams=self._keeps_beams)

    def _close(self, block: _Block) -> Scored:
        bands = self._network.bands
        rate_bps = block.delivered_bits / self._slot_s
        power_w = bands.slot_means(bands.in_rows(block.power_w))
        consumed_w, active = self._energy.close_block(self._network.by_bs(power_w))
        return Scored(
            scheme=self._scheme,
            drop=self._drop,
            slots=range(block.slots.start - self._warmup, block.slots.stop - self._warmup),
            ee_bit_per_joule=rate_bps.sum(axis=1) / (consumed_w + TINY),
            consumed_power_w=consumed_w,
            user_rate_bps=rate_bps,
            user_power_w=power_w,
            active_antennas=active,
            degraded="",
            beams=None if block.beams is None else bands.beams_to_public(bands.in_rows(block.beams)),
            traffic=self._close_drop() if block.slots.stop == self._end else None,
        )

    def _close_drop(self) -> DropRecord:
        overloaded_users, backlog_bits = self._queues.close()
        scored_slots = self._end - self._warmup
        return DropRecord(
            files=self._queues.record,
            joules=self._energy.joules,
            busy_share=self._energy.busy_slots / (scored_slots * self._network.cells),
            overloaded_users=overloaded_users,
            backlog_bits=backlog_bits,
            timeline=self._energy.timeline,
        )


def _held_state(part: m.Measurement | m.Idle) -> int | None:
    """The index of the sleep state that a BS's scheme holds it in, if any. `Idle` counts those from 1."""
    if isinstance(part, m.Idle) and part.sleep:
        return part.sleep - 1
    return None
