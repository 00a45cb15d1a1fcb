"""The age of a job's CSI: whether a channel file reaches back so far, and what a user may not expect of it."""

from contextlib import nullcontext

import numpy as np

from ...agents.schemes import agent_side
from ...common.checks.errors import InputError
from ...common.checks.notices import notice, some
from ...common.radio.fading import whole_slots
from ...common.run.job import Job
from ...common.schemes.choice import Choice
from ...common.schemes.loading import load
from ...common.schemes.options import declared_rounds
from ...common.schemes.table import ROUND_TRIP


def check_ageing(job: Job) -> None:
    scenario = job.scenario
    if not job.schemes or not (scenario.has_delay or scenario.csi_age_ms):  # `score` has no scheme.
        return
    delays = {choice: _delay_slots(job, choice) for choice in job.schemes if choice.traits.per_slot}
    reaching_back = [delay for choice, delay in delays.items() if not _only_holds_its_answers(job, choice, delay)]
    _check_the_file(job, whole_slots(scenario.csi_age_slots + max(reaching_back, default=0)))
    _notice_rounding(job, scenario.csi_age_slots + max(delays.values(), default=0))
    _notice_free_rounds(job)


def _delay_slots(job: Job, choice: Choice) -> float:
    """Only an instance of a user's scheme knows its rounds. It is made only if they take time."""
    hops = agent_side(choice, job.drop(0), 0, nullcontext).hops if job.scenario.hop_delay_ms else 0
    return job.scenario.delay_slots(hops)


def _only_holds_its_answers(job: Job, choice: Choice, delay_slots: float) -> bool:
    """With traffic, a built-in scheme holds its answers back for whole slots, and needs no earlier CSI for those."""
    return job.scenario.bursty and choice.code is None and round(delay_slots, 9) % 1 == 0


def _named(job: Job, *keys: str) -> str:
    """Those of these keys that are set."""
    return " with ".join(key for key in keys if getattr(job.scenario, key))


def _causes_of_age(job: Job) -> str:
    return _named(job, "backhaul_delay_ms", "hop_delay_ms", "csi_age_ms")


def _check_the_file(job: Job, back: int) -> None:
    """Aged CSI must be older in time, and lie in the file."""
    file = job.channels
    if file is None or not back:
        return
    causes = _causes_of_age(job)
    stride, instants = file.timing
    has_carriers = file.carrier_axis is not None
    if instants <= back:
        has = "no time axis, only subcarriers" if instants == 1 and has_carriers else f"only {instants} in time"
        raise InputError(f"{causes} reaches back {back} slots, and {file.title} has {has}")
    if not has_carriers and back > job.warmup == job.samples:
        raise InputError(f"{causes} reaches back {back} slots: raise --warmup to that")
    slots = job.warmup + np.arange(min(job.scenario.slots, 10**6))
    short = int((slots - file.earlier(slots, back) < back * stride).sum())
    if short:
        cure = ": raise --warmup, or use --subbands" if has_carriers else ""
        notice(f"{short} scored slots have less than {causes} before them, and get the oldest CSI there is{cure}")
    slot_axes = [size for name, size in zip(file.axes, file.shape, strict=True) if name == "slot" and size > 1]
    if not has_carriers and len(slot_axes) > 1:
        notice(f"{causes} ages along the last slot axis: if that runs over subcarriers, name it subband")


def _notice_rounding(job: Job, oldest_slots: float) -> None:
    scenario = job.scenario
    is_stepwise = job.channels is not None or scenario.speed_kmh is None
    if oldest_slots and is_stepwise:
        cure = "" if job.channels else "; slots are independent, so set speed_kmh for gradual ageing"
        notice(f"{_causes_of_age(job)} is rounded up to whole slots, here {whole_slots(oldest_slots)}{cure}")
    update_slots = scenario.delay_slots(ROUND_TRIP)
    if scenario.bursty and update_slots % 1 and any(choice.traits.long_term for choice in job.schemes):
        causes = _named(job, "backhaul_delay_ms", "hop_delay_ms")
        notice(f"an update for the waiting users takes {causes} in whole slots, here {whole_slots(update_slots)}")


def _notice_free_rounds(job: Job) -> None:
    if not job.scenario.backhaul_delay_ms or job.scenario.hop_delay_ms:
        return
    favoured = [choice.name for choice in job.schemes if _has_several_rounds(job, choice)]
    if favoured:
        notice(
            f"backhaul_delay_ms is the same for any number of rounds, which favours {some(favoured)}: "
            "set hop_delay_ms to give each message its time"
        )


def _has_several_rounds(job: Job, choice: Choice) -> bool:
    """A class that leaves the number to its instances counts as one with several."""
    if not choice.traits.rounds:
        return False
    if choice.code is None:
        return job.scenario.rounds > 1
    return bool(declared_rounds(load(choice.code), job.scenario.options) != 1)
