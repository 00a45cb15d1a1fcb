"""How time steps with full buffers: every BS sends in every slot, a block of slots at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from ...common.run.drop import Drop
from ...common.wire import messages as m
from .air import Answers, Scored
from .superposition import Superposition

_Transmission = m.Measurement | m.Amplitudes
_Slot = dict[int, _Transmission]
"""Every BS's transmission in one slot."""


class BlockAir:
    """This is the air of one scheme in one drop with full buffers.

    A scheme that takes `feedback` sends one slot at a time, and hears what its own users got in each. Its slots are
    scored in blocks all the same, since scoring one slot alone would cost more than making its beams.
    """

    def __init__(self, drop: Drop, signals: Superposition, *, feedback: bool) -> None:
        self._scenario = drop.scenario
        self._signals = signals
        self._feedback = feedback
        self._unscored: list[_Slot] = []
        self.transmitters = drop.scenario.cells
        """How many BSs have a part in the next step."""

    def step(self, parts: Mapping[int, Any]) -> tuple[list[Scored], Answers]:
        """Take each BS's transmission. Returns the slots that can now be scored, and the answer to each BS."""
        if self._feedback:
            return self._step_one_slot(dict(sorted(parts.items())))
        return [self._signals.score(parts)], dict.fromkeys(parts, m.Ack())

    def _step_one_slot(self, parts: _Slot) -> tuple[list[Scored], Answers]:
        scenario = self._scenario
        rate_bps, interference = self._signals.receive(parts)
        answers = {bs: m.Feedback(rate_bps[own], interference[:, own]) for bs, own in enumerate(scenario.network.own)}
        self._unscored.append(parts)
        block_is_full = len(self._unscored) == scenario.block_slots
        drop_has_ended = parts[0].slot == scenario.slots - 1
        if not (block_is_full or drop_has_ended):
            return [], answers
        scores = [self._score_together(list(slots)) for _, slots in groupby(self._unscored, _conditions)]
        self._unscored = []
        return scores, answers

    def _score_together(self, slots: list[_Slot]) -> Scored:
        return self._signals.score({bs: _joined([slot[bs] for slot in slots]) for bs in slots[0]})


def _conditions(slot: _Slot) -> list[tuple[int, int]]:
    """Each BS's active antennas and state. A scored block has one of each for all its slots."""
    return [(getattr(part, "active", 0), part.state) for part in slot.values()]


def _joined(slots: Sequence[_Transmission]) -> _Transmission:
    """One BS's transmissions in consecutive slots, as one."""
    arrays = [name for name, value in vars(slots[0]).items() if isinstance(value, np.ndarray)]
    joined: dict[str, Any] = {name: np.concatenate([getattr(slot, name) for slot in slots]) for name in arrays}
    return replace(slots[0], **joined)
