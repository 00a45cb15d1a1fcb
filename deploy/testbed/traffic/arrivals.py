"""When each user's files arrive. Every scheme gets the same ones."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import NamedTuple

from ....common.radio.streams import ARRIVALS, generator
from ....common.run.job import Job


class File(NamedTuple):
    time: float
    """When it arrives, in slots from the start of the drop."""
    bits: float


Files = Callable[[], Iterator[File]]
"""Gives one user's files from the first on, each time that it is called."""

_AT_ONCE = 64
"""How many gaps between files are drawn at a time. Most users need no more in a drop."""


def arrivals(job: Job, drop: int) -> list[Files]:
    """In the scenario's order of the users."""
    scenario = job.scenario
    slot_s = scenario.slot_ms / 1000
    if job.trace is not None:
        files: list[list[File]] = [[] for _ in range(scenario.network.total_users)]
        for time_s, user, size_bytes in job.trace:
            files[int(user)].append(File(time_s / slot_s, 8 * size_bytes))
        return [partial(iter, own) for own in files]
    bits = 8.0 * scenario.file_bytes
    return [
        partial(_poisson, (scenario.entropy, ARRIVALS, drop, user), files_per_slot=load_bps * slot_s / bits, bits=bits)
        for user, load_bps in enumerate(scenario.per_user("load_bps").tolist())
    ]


def _poisson(stream: tuple[int, ...], files_per_slot: float, bits: float) -> Iterator[File]:
    """This is FTP model 3. Another load stretches the same gaps, so that runs at different loads are paired too."""
    if not files_per_slot:
        return
    time = 0.0
    for gap in _gaps(stream):
        time += gap / files_per_slot
        yield File(time, bits)


def _gaps(stream: tuple[int, ...]) -> Iterator[float]:
    """The stream's exponential gaps, with a mean of 1."""
    yield from _first_gaps(stream)
    random = generator(*stream)
    random.standard_exponential(_AT_ONCE)  # to pass the first ones
    while True:
        yield from random.standard_exponential(_AT_ONCE).tolist()


@lru_cache(maxsize=1024)
def _first_gaps(stream: tuple[int, ...]) -> tuple[float, ...]:
    """Every scheme goes through these twice, and seeding a stream is slow. Keeping them saves 3% of a run."""
    return tuple(generator(*stream).standard_exponential(_AT_ONCE).tolist())
