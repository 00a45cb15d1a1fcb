"""Per-slot messages, gathered into batches that every BS has a part in."""

from collections import Counter
from collections.abc import Sequence
from typing import Generic

from ...common.model.scenario import Scenario
from ...common.wire.series import Kind, Series, joined


class Batches(Generic[Kind]):
    """Per-slot messages, held until every BS has closed its batch with one marked `last`."""

    def __init__(self, scenario: Scenario) -> None:
        self._most_held = 2 * scenario.block_rows
        self._bands = scenario.network.bands
        self._held: dict[int, list[Series[Kind]]] = {}
        self._closed: set[int] = set()

    def add(self, bs: int, piece: Series[Kind]) -> None:
        held = self._held.setdefault(bs, [])
        if held and _shapes(held[-1]) != _shapes(piece):
            held.clear()  # slots from before a change of shape are late anyway
        held.append(piece)
        del held[: -self._most_held]
        if piece["last"]:
            self._closed.add(bs)
        else:
            self._closed.discard(bs)

    def forget(self, bs: int) -> None:
        self._held.pop(bs, None)
        self._closed.discard(bs)

    def newest_row(self, bs: int) -> int | None:
        return self._held[bs][-1].rows[-1] if self._held.get(bs) else None

    def take(self, stations: Sequence[int]) -> list[Series[Kind]]:
        """Each BS's messages for the slots that all these BSs have sent. Older, incomplete slots are dropped."""
        if not stations or not self._closed.issuperset(stations):
            return []
        sent = [self._held[bs] for bs in stations]
        rows = self._whole_slots_in_common(sent)
        if not rows:
            return []
        for bs in stations:
            self._held[bs] = [piece for piece in self._held[bs] if piece.rows[0] > rows[-1]]
        return [_of_rows(pieces, rows) for pieces in sent]

    def _whole_slots_in_common(self, sent: list[list[Series[Kind]]]) -> list[int]:
        """The rows that every BS has sent. A slot has a row for each subband, and counts only with all of them."""
        rows_by_bs = [{row for piece in pieces for row in piece.rows} for pieces in sent]
        common = sorted(set.intersection(*rows_by_bs))
        rows_by_slot = Counter(self._bands.slot_of(row) for row in common)
        return [row for row in common if rows_by_slot[self._bands.slot_of(row)] == self._bands.count]


def _of_rows(pieces: list[Series[Kind]], rows: list[int]) -> Series[Kind]:
    whole = joined(pieces)
    if list(whole.rows) == rows:
        return whole
    places = {row: place for place, row in enumerate(whole.rows)}
    return whole.only([places[row] for row in rows])


def _shapes(series: Series[Kind]) -> list[tuple[int, ...]]:
    return [column.shape[1:] for column in series.columns.values()]
