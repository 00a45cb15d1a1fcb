"""`joulebeam agent`: a live station, fed with simulated or recorded channels at the pace of the clock."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

from ...agents.callers_input import checked_bs
from ...agents.live.connection import Connection
from ...agents.live.station import AgentStatus, LiveStation
from ...agents.radio.links import Radio
from ...common.checks.errors import InputError
from ...common.run.drop import Drop
from ...common.run.job import Job
from ...common.wire.address import Address
from ...common.wire.byte_counts import ByteCounts
from ...common.wire.keys import METER, bs_role, read_key
from ...common.wire.limits import LOST_S, RETRY_S
from .watching.supervisor import Supervisor

log = logging.getLogger("joulebeam")

_REPORT_S = 60
_MOST_LAG_S = 1.5
"""An agent that is further from its clock skips to the present. The meter would soon stop waiting for it."""
_GIVE_UP_S = LOST_S + RETRY_S
"""Long enough for a crashed agent with the same BS to be counted as lost."""


@dataclass
class SlotCounts:
    total: int = 0
    degraded: Counter[str] = field(default_factory=Counter)


def run_live_agent(
    job: Job,
    bs: int,
    coordinator: str,
    meter: str | None,
    key: Path | None,
    slots: int | None,
    supervisor: Supervisor,
    metrics: Callable[[LiveStation, SlotCounts, list[ByteCounts]], AbstractContextManager[None]],
) -> None:
    """Slots are numbered by the time of day, so agents agree on them whenever each was started."""
    scenario = job.scenario
    (choice,) = job.schemes
    bs, own_key = checked_bs(bs, scenario.cells), read_key(key, bs_role(bs))
    if job.channels is not None and not 0 <= bs - job.channels.first_bs < job.channels.size("bs"):
        raise InputError(f"{job.channels.title} holds bs {job.channels.first_bs}, and this is bs {bs}")
    if scenario.bursty:
        raise InputError(
            "a live agent has no queues, so traffic_model has no meaning for it: use `run` or `deploy`, "
            "or embed an `Agent` and pass it `waiting`"
        )
    if choice.traits.feedback:
        raise InputError(
            f"'{choice.name}' has `observe`, and a live agent gets no feedback from the meter: use `run` or `deploy`, "
            "or embed an `Agent` and call its `observe`"
        )
    with ExitStack() as stack:
        station = stack.enter_context(closing(LiveStation(choice, scenario, bs, Address.parse(coordinator), own_key)))
        air = None
        traffic = [station.connection.traffic]
        supervisor.steps = station.steps
        if meter is not None:
            air = Connection(Address.parse(meter), METER, own_key, lambda: station.hello, station.ping, lambda _: None)
            air.open()
            traffic.append(stack.enter_context(closing(air)).traffic)
        # A file is replayed over and over, but for any slots that the pilots' covariances were estimated from.
        skipped = job.warmup if scenario.pilot_count else 0
        radio = Radio(replace(job, warmup=skipped), Drop(scenario, live=True), bs)
        watch = _Watch()
        period_s = scenario.slot_ms / 1000
        recorded = 0 if job.channels is None else job.channels.size("slot") - skipped
        stack.enter_context(metrics(station, watch.slots, traffic))
        supervisor.ready()
        for slot in islice(_slots_by_the_clock(period_s, supervisor), slots):
            first = slot % recorded if recorded else slot
            place = range(first, first + 1)
            wait_s = min((slot + 0.9) * period_s - time.time(), period_s)
            sent = station.transmit(slot, radio.known(place, scenario.antennas), wait_s)
            if air is not None:
                air.send([replace(radio.measurement(choice.name, place, sent), slot=slot)])
            watch.see(slot, station.status)
        log.info("stopped after %d slots", watch.slots.total)


def _slots_by_the_clock(period_s: float, supervisor: Supervisor) -> Iterator[int]:
    slot = int(time.time() / period_s) + 1
    warn_at = 0.0
    while not supervisor.stopping():
        early_s = slot * period_s - time.time()
        if abs(early_s) > _MOST_LAG_S + period_s:
            if time.monotonic() > warn_at:
                cause = "the clock has stepped back" if early_s > 0 else "the clock has stepped, or slots take too long"
                log.warning("%.0f s off the clock, so the slot numbers jump: %s", abs(early_s), cause)
                warn_at = time.monotonic() + 10
            slot = int(time.time() / period_s) + 1
        elif early_s > 0:
            supervisor.stop.wait(min(early_s, _MOST_LAG_S))
        else:
            yield slot
            slot += 1


class _Watch:
    """Logs the agent's changes of state, and ends one that the coordinator has never admitted and keeps refusing."""

    def __init__(self) -> None:
        self.slots = SlotCounts()
        self._said: object = None
        self._report_at = time.monotonic() + _REPORT_S
        self._admitted = False
        self._unrefused_at = time.monotonic()

    def see(self, slot: int, status: AgentStatus) -> None:
        self.slots.total, now = self.slots.total + 1, time.monotonic()
        if status.degraded:
            self.slots.degraded[status.degraded] += 1
        if (status.epoch, status.degraded) != self._said:
            self._said = status.epoch, status.degraded
            level = logging.WARNING if status.degraded else logging.INFO
            condition = f"degraded ({status.degraded})" if status.degraded else "healthy"
            log.log(level, "slot %d: epoch %d, %s", slot, status.epoch, condition)
        if now > self._report_at:
            log.info("%d slots so far, and %d backhaul bytes", self.slots.total, status.backhaul_bytes)
            self._report_at = now + _REPORT_S
        self._admitted |= status.connected
        if self._admitted or not status.refusal:
            self._unrefused_at = now
        elif now - self._unrefused_at > _GIVE_UP_S:
            raise InputError(f"the coordinator refuses this agent: {status.refusal}")
