"""A user's own scheme whose rounds go from BS to BS. The coordinator's process passes its messages on unread, as an
operator's aggregation switch does. Any `plan` runs here as usual."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ...common.algebra.arrays import Ints
from ...common.checks.errors import RunError
from ...common.run.drop import Drop
from ...common.schemes.choice import Choice
from ...common.wire import messages as m
from ...common.wire.series import Series
from .side import Outcome, Work
from .users_scheme import UsersScheme


@dataclass(eq=False)
class _Mail:
    """What one BS has sent to another in this round."""

    layout: str
    slots: list[Ints] = field(default_factory=list)


class PeerScheme(UsersScheme):
    def __init__(self, choice: Choice, drop: Drop) -> None:
        super().__init__(choice, drop)
        self._name = choice.name
        self._mail: dict[int, dict[int, _Mail]] = {}
        """[receiver][sender]"""
        self._rounds: dict[int, int] = {}
        """The BSs that have ended this round, each with the number of rounds that it has."""

    def receive(self, bs: int, message: m.Message) -> None:
        if isinstance(message, m.Peer):
            self._hold(bs, message.to, message.layout, message.data)
        elif isinstance(message, Series) and message.kind is m.Peer:
            self._hold(bs, message["to"], message["layout"], message["data"].ravel())
        elif isinstance(message, m.EndOfRound):
            self._rounds[bs] = message.rounds
        else:
            super().receive(bs, message)

    def _hold(self, sender: int, address: int, layout: str, data: Ints) -> None:
        """Only a round's first slot has the layout."""
        if address not in self.drop.places:
            raise m.ProtocolError(f"a message to bs {address}, which is not on")
        if data.ndim != 1:
            raise m.ProtocolError("data must be a list of bytes")
        by_sender = self._mail.setdefault(self.drop.places[address], {})
        if sender not in by_sender:
            by_sender[sender] = _Mail(layout)
        by_sender[sender].slots.append(data)

    def due(self, stations: Sequence[int]) -> Work | None:
        if len(self._rounds) < len(stations):
            return super().due(stations)
        work = partial(self._deliver, self._mail, self._rounds)
        self._mail = {}
        self._rounds = {}
        return work

    def _deliver(self, mail: dict[int, dict[int, _Mail]], rounds: dict[int, int]) -> Outcome:
        for bs in sorted(rounds):
            if rounds[bs] != rounds[0]:
                raise RunError(
                    f"the scheme '{self._name}' has {rounds[0]} rounds at bs 0 and {rounds[bs]} at bs {bs}: every BS "
                    "needs the same number, and returns None from `to_peers` in a round in which it has nothing to send"
                )
        return Outcome([(bs, _delivery(mail.get(bs, {}))) for bs in sorted(rounds)])


def _delivery(by_sender: dict[int, _Mail]) -> m.Delivery:
    """In the order of the senders, since that of their arrival would differ from run to run."""
    senders = sorted(by_sender)
    mails = [by_sender[sender] for sender in senders]
    sizes = [sum(len(slot) for slot in mail.slots) for mail in mails]
    slots = [slot for mail in mails for slot in mail.slots]
    return m.Delivery(
        senders=np.array(senders, dtype=int),
        sizes=np.array(sizes, dtype=int),
        layouts=m.BETWEEN_LAYOUTS.join(mail.layout for mail in mails),
        data=np.concatenate([np.zeros(0, dtype=np.uint8), *slots]),
    )
