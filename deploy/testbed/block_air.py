"""The air of one scheme in one drop with full buffers. Every BS sends in every slot, a block of slots at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from ...common.run.drop import Drop
from ...common.wire import messages as m
from .air import Air, Answers, Scored


class BlockAir(Air):
    """A scheme that takes `feedback` sends one slot at a time, and hears what its own users got in each.

    Its scores come in blocks all the same, since a slot's own would cost more than the slot.
    """

    def __init__(self, drop: Drop, *, feedback: bool) -> None:
        super().__init__(drop.scenario.network)
        self._feedback, self._slots, self._block_slots = feedback, drop.scenario.slots, drop.scenario.block_slots
        self._held: list[list[m.Measurement]] = []

    def step(self, parts: Mapping[int, Any]) -> tuple[list[Scored], Answers]:
        """From each BS's transmission to the slots that can now be scored, and to what each BS is told."""
        if not self._feedback:
            return [self.score(parts)], dict.fromkeys(parts, m.Ack())
        ordered = [parts[bs] for bs in range(self.network.cells)]
        rate_bps, from_others = self._receive(dict(enumerate(ordered)))
        answers = {bs: m.Feedback(rate_bps[own], from_others[:, own]) for bs, own in enumerate(self.network.own)}
        self._held.append(ordered)
        due = len(self._held) == self._block_slots or ordered[0].slot == self._slots - 1
        return self._score_held() if due else [], answers

    def _score_held(self) -> list[Scored]:
        held, self._held = self._held, []
        alike = groupby(held, lambda slot: [(getattr(part, "active", 0), part.state) for part in slot])
        return [self.score(dict(enumerate(map(_joined, zip(*slots, strict=True))))) for _, slots in alike]


def _joined(slots: Sequence[m.Measurement]) -> m.Measurement:
    """One BS's measurements of consecutive slots, as one."""
    arrays = [name for name, value in vars(slots[0]).items() if isinstance(value, np.ndarray)]
    joined: dict[str, Any] = {name: np.concatenate([getattr(slot, name) for slot in slots]) for name in arrays}
    return replace(slots[0], **joined)
