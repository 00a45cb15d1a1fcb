"""`joulebeam agent`: an embedded agent, fed with simulated or recorded channels at the pace of the clock."""

import logging
import threading
import time
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from pathlib import Path

from ...agents.connection import Connection
from ...agents.embedded import Agent
from ...agents.estimation import knowledge_of
from ...agents.radiation import measurement
from ...agents.sources import open_source
from ...common.errors import InputError
from ...common.job import Job
from ...common.schemes.loading import load
from ...common.wire.address import Address
from ...common.wire.keys import METER, read_key
from ...common.wire.limits import LOST_S, RETRY_S
from ...common.wire.link import hello

log = logging.getLogger("joulebeam")

_REPORT_S = 60
_MOST_LAG_S = 10
_GIVE_UP_S = LOST_S + 2 * RETRY_S
"""Long enough for a crashed agent with the same BS to be counted as lost."""


def run_live_agent(
    job: Job,
    bs: int,
    coordinator: str,
    meter: str | None,
    key: Path | None,
    slots: int | None,
    stop: threading.Event,
) -> None:
    """Slots are numbered by the time of day, so agents agree on them whenever each was started."""
    scenario, (choice,) = job.scenario, job.schemes
    scheme = choice.name if choice.code is None else load(choice.code)
    with ExitStack() as stack:
        agent = stack.enter_context(Agent(coordinator, bs, asdict(scenario), scheme=scheme, key=key))
        if job.channels is not None and not 0 <= bs - job.channels.first_bs < job.channels.size("bs"):
            raise InputError(f"{job.channels.title} holds bs {job.channels.first_bs}, and this is bs {bs}")
        air = None
        if meter is not None:
            introduction = hello(scenario, bs, choice.name, choice.signature(scenario.options))
            air = Connection(Address.parse(meter), METER, read_key(key), lambda: introduction, lambda _: [])
            stack.enter_context(closing(air))
        source, own = open_source(replace(job, warmup=0), bs, 0), scenario.network.own[bs]
        known, network = knowledge_of(source, scenario, bs, 0), scenario.network
        errors = None if known.errors is None else known.errors.conj() * scenario.noise_w
        period_s, recorded = scenario.slot_ms / 1000, job.channels and job.channels.size("slot")
        slot, made, said, report_at = int(time.time() / period_s) + 1, 0, None, time.monotonic() + _REPORT_S
        give_up_at: float | None = time.monotonic() + _GIVE_UP_S
        while made != slots and not stop.wait(min(max(slot * period_s - time.time(), 0), period_s)):
            if abs(lag_s := time.time() - slot * period_s) > _MOST_LAG_S + period_s:
                log.warning("%.0f s off the clock, so slots are skipped: raise slot_ms if this repeats", lag_s)
                slot = int(time.time() / period_s)
            csi = source.read(slot % recorded if recorded else slot, 1)
            wait_s = (slot + 0.9) * period_s - time.time()
            estimate = network.physical(known.of(csi, slot))
            beams = agent.beams(estimate, slot=slot, wait_s=wait_s, error_covariances=errors) * len(csi) ** 0.5
            status = agent.status
            if air is not None:
                air.send(
                    [
                        measurement(
                            choice.name,
                            0,
                            slot,
                            status.degraded or "ok",
                            csi,
                            own,
                            beams,
                            False,
                            status.active_antennas,
                        )
                    ]
                )
            slot, made = slot + 1, made + 1
            if (status.epoch, status.degraded) != said:
                said = status.epoch, status.degraded
                condition = f"degraded ({status.degraded})" if status.degraded else "healthy"
                log.log(
                    logging.WARNING if status.degraded else logging.INFO,
                    "slot %d: epoch %d, %s",
                    slot - 1,
                    status.epoch,
                    condition,
                )
            if time.monotonic() > report_at:
                log.info("%d slots so far, and %d backhaul bytes", made, status.backhaul_bytes)
                report_at += _REPORT_S
            if status.connected:
                give_up_at = None
            elif status.refusal and give_up_at and time.monotonic() > give_up_at:
                raise InputError(f"the coordinator refuses this agent: {status.refusal}")
        log.info("stopped after %d slots", made)
