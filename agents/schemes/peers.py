"""A user's own scheme whose rounds go from base station to base station.

In each round the BS sends what `to_peers` returns, one message for each receiver and slot, and then says that the
round has ended. The coordinator's process answers with all that the others have sent to this BS.
"""

from collections import defaultdict
from collections.abc import Mapping
from numbers import Integral
from typing import Any

from ...common.algebra.csi import LocalCsi
from ...common.run.drop import Drop
from ...common.schemes.choice import Choice
from ...common.schemes.instance import Packed
from ...common.wire import messages as m
from ...common.wire.series import Series
from ...common.wire.values import Layouts, Values, unpack_slots
from .side import Aside
from .users_scheme import UsersScheme


class PeerScheme(UsersScheme):
    hops_in_a_round = 1

    def __init__(self, drop: Drop, bs: int, aside: Aside, choice: Choice) -> None:
        super().__init__(drop, bs, aside, choice)
        self._layouts_to: dict[int, Layouts] = defaultdict(Layouts)
        self._layouts_from: dict[int, Layouts] = defaultdict(Layouts)

    def offer(self, aged_csi: LocalCsi) -> list[m.Message]:
        self._scheme.from_peers = {}
        return super().offer(aged_csi)

    def _next_offer(self) -> list[m.Message]:
        """A BS with no rounds still ends one, so that another BS which has some is not left waiting."""
        messages = self._to_peers() if self._rounds else []
        return [*messages, m.EndOfRound(self._rounds)]

    def _to_peers(self) -> list[m.Message]:
        self._scheme.round = self._round
        given = self._call("to_peers", self._shown(self._aged), self._where)
        if given is None:
            return []
        if not isinstance(given, Mapping):
            raise self._fault(f"{type(given).__name__} in place of a dict from the numbers of BSs to dicts")
        messages: list[m.Message] = []
        packed: dict[int, Packed] = {}  # by the dict's identity, since one dict often goes to many BSs
        for address, values in given.items():
            to = self._checked(address)
            if values is None:
                continue
            if id(values) not in packed:
                packed[id(values)] = self._instance.packed("to_peers", values, len(self._rows), self._where)
            layout, data = packed[id(values)]
            layout = self._layouts_to[to].to_send(self._round, layout, data)
            messages.append(Series(m.Peer, self._rows, to=self.drop.stations[to], data=data, layout=layout))
        return messages

    def _checked(self, address: Any) -> int:
        cells = self.network.cells
        if isinstance(address, bool) or not isinstance(address, int | Integral):
            raise self._fault(f"the key {address!r:.40}: the keys are the numbers of the BSs to send to")
        if not 0 <= int(address) < cells:
            raise self._fault(f"a message to bs {address}, and the BSs that are on have the numbers 0 to {cells - 1}")
        if address == self.bs:
            raise self._fault("a message to itself: keep that on `self`")
        return int(address)

    def _fault(self, problem: str) -> Exception:
        return self._instance.fault("to_peers", problem, self._where)

    def receive(self, message: m.Message) -> list[m.Message]:
        if not (self.awaits_reply and isinstance(message, m.Delivery)):
            return super().receive(message)
        self._scheme.from_peers = self._unpacked(message)
        return self._end_round()

    def _unpacked(self, delivery: m.Delivery) -> dict[int, Values]:
        from_peers = {}
        texts = delivery.layouts.split(m.BETWEEN_LAYOUTS)
        start = 0
        for sender, size, text in zip(delivery.senders.tolist(), delivery.sizes.tolist(), texts, strict=False):
            data = delivery.data[start : start + size].reshape(len(self._rows), size // len(self._rows))
            start += size
            layout = self._layouts_from[sender].received(self._round, text, data)
            from_peers[sender] = unpack_slots(layout, data)
        return from_peers
