"""Each service's metrics, as plain numbers. They are read at a scrape, in its thread, so a slot pays nothing."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ....agents.live.station import LiveStation
from ....common.process.slow_steps import Solves, Steps
from ....common.wire import messages as m
from ....common.wire.byte_counts import DOWN, UP, ByteCounts
from ....common.wire.gate import Gate
from ....coordinator.live.role import LiveCoordinator
from ..live_agent import SlotCounts
from ..live_meter import LiveMeter
from .health import problems


class Reading(NamedTuple):
    """A name that ends in _total is a counter. A value of None is not known yet."""

    name: str
    meaning: str
    values: Mapping[Any, float | Solves | None]
    """By the values of the labels: a tuple, or one alone."""
    labels: tuple[str, ...] = ()


def _one(name: str, meaning: str, value: float | None) -> Reading:
    return Reading(name, meaning, {(): value})


def _traffic(counts: Iterable[ByteCounts], planes: Iterable[str]) -> Iterator[Reading]:
    totals: dict[str, Counter[tuple[str, str]]] = {plane: Counter() for plane in planes}
    for row in (row for each in counts for row in each.rows() if row.plane in totals):
        totals[row.plane][row.direction, row.kind] += row.bytes
    for plane, sizes in totals.items():
        meaning = f"Bytes of {plane} messages on the wire; up is from an agent."
        yield Reading(f"{plane}_bytes_total", meaning, sizes or {(UP, ""): 0, (DOWN, ""): 0}, ("direction", "kind"))


def _epoch(number: int, age_s: float | None) -> Iterator[Reading]:
    yield _one("epoch", "The number of the latest parameters.", number)
    yield _one("epoch_age_seconds", "The time since they came.", age_s)


def _solves(solves: Mapping[str, Solves], steps: Steps) -> Iterator[Reading]:
    yield Reading("solve_duration_seconds", "The wall time of finished solves.", solves, ("kind",))
    failures = {kind: each.failures for kind, each in solves.items()}
    yield Reading("solve_failures_total", "Solves that have raised an error.", failures, ("kind",))
    step = steps.longest(0)
    yield _one("step_seconds", "The age of the oldest solve or call under way.", step.seconds if step else 0)


def _degraded(by_reason: Mapping[str, int], known: Iterable[str]) -> Reading:
    counts = dict.fromkeys(known, 0) | dict(by_reason)
    return Reading("degraded_slots_total", "Degraded slots, under each of their reasons.", counts, ("reason",))


def _server(gate: Gate, status: dict[str, Any]) -> Iterator[Reading]:
    agents = status["agents"]
    yield from _traffic(gate.traffic, (m.BACKHAUL, m.CONTROL, m.MEASUREMENT))
    yield _one("healthy", "1 if status --check would pass.", not problems(status))
    yield _one("agents_expected", "The base stations of the scenario.", len(agents))
    yield _one("agents_connected", "The agents that are connected.", sum(each["connected"] for each in agents))
    yield _one("agents_stuck", "The agents that are stuck in a call.", sum(bool(each["stuck"]) for each in agents))
    yield _one("refused_messages_total", "Messages that were refused.", status["refused_messages"])


def of_coordinator(gate: Gate, live: LiveCoordinator) -> Iterator[Reading]:
    yield from _server(gate, status := gate.status())
    yield from _epoch(status["epoch"], status["epoch_age_s"])
    yield from _solves(live.solves, live.steps)
    yield _one(
        "predicted_ee_bit_per_joule", "The EE that the last solve expects.", status["predicted_ee_bit_per_joule"]
    )


def of_agent(station: LiveStation, slots: SlotCounts, traffic: list[ByteCounts]) -> Iterator[Reading]:
    status, epoch_at = station.status, station.epoch_at
    yield from _traffic(traffic, (m.BACKHAUL, m.CONTROL, m.MEASUREMENT))
    yield _one("healthy", "1 if the last slot was healthy and no call is stuck.", not (status.degraded or status.stuck))
    yield _one("coordinator_connected", "1 while the coordinator answers.", status.connected)
    yield from _epoch(status.epoch, None if epoch_at is None else time.monotonic() - epoch_at)
    yield from _solves({"report": station.reports}, station.steps)
    yield _one("slots_total", "Slots, healthy or degraded.", slots.total)
    yield _degraded(slots.degraded, m.STATES[1:])


def of_meter(gate: Gate, meter: LiveMeter) -> Iterator[Reading]:
    yield from _server(gate, status := gate.status())
    yield _one("slots_total", "Slots, healthy or degraded.", meter.recent.slots)
    yield _degraded(meter.recent.degraded, (*m.STATES[1:], "missing"))
    yield _one("dropped_measurements_total", "Those that came late or out of step.", status["dropped_measurements"])
    yield _one("ee_bit_per_joule", "The mean EE of the last 10 s of healthy slots.", status["recent_ee_bit_per_joule"])
