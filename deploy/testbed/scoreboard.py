"""From the powers that the air carries to SINR, rate and EE, in memory that does not grow with the slots."""

import csv
import tempfile
import zipfile
from collections.abc import Mapping
from contextlib import ExitStack
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import IO, Any, Self

import numpy as np

from ...common.model.network import Network
from ...common.wire import messages as m
from ..results.output import add_array

_COLUMNS = (
    "scheme",
    "drop",
    "slot",
    "ee_bit_per_joule",
    "sum_rate_bps",
    "radiated_power_w",
    "consumed_power_w",
    "degraded",
)


class Tally:
    """Sums over the healthy slots of one scheme in one drop."""

    def __init__(self, network: Network) -> None:
        self.slots = 0
        self.ee, self.ee_squared = 0.0, 0.0
        self.rate_bps, self.power_w = np.zeros((2, network.total_users))
        self.peak_power_w = np.zeros(network.cells)


class Degraded:
    """The slots that are kept out of the means."""

    def __init__(self) -> None:
        self.slots, self.ee = 0, 0.0
        self.ranges: list[dict[str, Any]] = []

    def add(self, first: int, count: int, reason: str, ee: float) -> None:
        self.slots, self.ee = self.slots + count, self.ee + ee
        if self.ranges and (self.ranges[-1]["last"], self.ranges[-1]["reason"]) == (first - 1, reason):
            self.ranges[-1]["last"] += count
        else:
            self.ranges.append({"first": first, "last": first + count - 1, "reason": reason})


def check_measurement(network: Network, bs: int, message: m.Message) -> m.Measurement:
    if not isinstance(message, m.Measurement):
        raise m.ProtocolError(f"the meter takes no {m.kind_of(message)}: is this the coordinator's address?")
    slots, served = len(message.signal), network.users[bs]
    for name, width in (("signal", served), ("interference", network.total_users), ("power_w", served)):
        m.expect_shape(name, getattr(message, name), max(slots, 1), width)
        m.expect_levels(name, getattr(message, name).ravel(), slots * width)
    if message.beams is not None:
        m.expect_shape("beams", message.beams, slots, served, network.antennas)
    if message.state >= len(m.STATES):
        raise m.ProtocolError(f"unknown state {message.state}")
    return message


class Scoreboard:
    """With a folder, it writes slots.csv there as it goes, and beams.npz if agents send their beams."""

    def __init__(self, network: Network, folder: Path | None) -> None:
        self.network, self._folder = network, folder
        self.tallies: dict[str, dict[int, Tally]] = {}
        self.degraded: dict[str, Degraded] = {}
        self._files = ExitStack()
        self._beams: dict[str, IO[bytes]] = {}
        self._rows = None
        if folder is not None:
            self._rows = csv.writer(self._files.enter_context((folder / "slots.csv").open("w", newline="")))
            self._rows.writerow(_COLUMNS)

    def score(self, parts: Mapping[int, m.Measurement]) -> None:
        """Score one block from each BS's measurement of it. A BS that is missing counts as silent."""
        network, head = self.network, next(iter(parts.values()))
        count = len(head.signal)
        signal, interference, power_w = np.zeros((3, count, network.total_users))
        used_w, faults = np.zeros(network.cells), []
        for bs, own in enumerate(network.own):
            if (part := parts.get(bs)) is not None:
                signal[:, own], power_w[:, own] = part.signal, part.power_w
                interference += part.interference
                used_w[bs] = part.power_w.sum(axis=1).max()
            if part is None or part.state:
                faults.append(f"bs {bs}: {'missing' if part is None else m.STATES[part.state]}")
        sinr, radiated_w, reason = signal / (1 + interference), power_w.sum(axis=1), "; ".join(faults)
        ee, rate_bps = network.efficiency(sinr, radiated_w), network.rate_bps(sinr)

        if reason:
            self.degraded.setdefault(head.scheme, Degraded()).add(head.slot, count, reason, float(ee.sum()))
        else:
            drops = self.tallies.setdefault(head.scheme, {})
            tally = drops[head.drop] = drops.get(head.drop) or Tally(network)
            tally.slots += count
            tally.ee += float(ee.sum())
            tally.ee_squared += float(ee @ ee)
            tally.rate_bps += rate_bps.sum(axis=0)
            tally.power_w += power_w.sum(axis=0)
            tally.peak_power_w = np.maximum(tally.peak_power_w, used_w)
        if self._rows is not None:
            figures = (each.tolist() for each in (ee, rate_bps.sum(axis=1), radiated_w, network.consumed_w(radiated_w)))
            slots = range(head.slot, head.slot + count)
            self._rows.writerows(zip(repeat(head.scheme), repeat(head.drop), slots, *figures, repeat(reason)))
        if head.beams is not None and self._folder is not None:
            self._keep_beams(head.scheme, count, parts)

    def _beam_shape(self, slots: int) -> tuple[int, ...]:
        return slots, self.network.cells, max(self.network.users), self.network.antennas

    def _keep_beams(self, scheme: str, count: int, parts: Mapping[int, m.Measurement]) -> None:
        beams = np.zeros(self._beam_shape(count), dtype=complex)
        for bs, part in parts.items():
            beams[:, bs, : self.network.users[bs]] = part.beams
        if scheme not in self._beams:
            self._beams[scheme] = self._files.enter_context(tempfile.TemporaryFile(dir=self._folder))  # noqa: SIM115
        self._beams[scheme].write(beams.tobytes())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        with self._files:
            if self._beams and self._folder is not None and error is None:
                with zipfile.ZipFile(self._folder / "beams.npz", "w") as archive:
                    for scheme, file in self._beams.items():
                        shape = self._beam_shape(sum(tally.slots for tally in self.tallies[scheme].values()))
                        file.seek(0)
                        add_array(archive, scheme, shape, complex, iter(partial(file.read, 2**22), b""))
