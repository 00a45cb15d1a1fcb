"""When each user's files arrive. Every scheme gets the same ones."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial

from ....common.radio.streams import ARRIVALS, generator
from ....common.run.job import Job

File = tuple[float, float]
"""Its time of arrival, in slots from the start of the drop, and its size in bits."""
Files = Callable[[], Iterator[File]]
"""Gives one user's files from the first on, each time that it is called."""

_AT_ONCE = 64


def arrivals(job: Job, drop: int) -> list[Files]:
    """In the scenario's order of the users."""
    scenario = job.scenario
    slot_s, users = scenario.slot_ms / 1000, range(scenario.network.total_users)
    if job.trace is not None:
        files: list[list[File]] = [[] for _ in users]
        for time_s, user, size in job.trace:
            files[int(user)].append((time_s / slot_s, 8 * size))
        return [partial(iter, own) for own in files]
    bits, loads = 8.0 * scenario.file_bytes, scenario.per_user("load_bps").tolist()
    return [
        partial(_poisson, (scenario.entropy, ARRIVALS, drop, user), loads[user] * slot_s / bits, bits) for user in users
    ]


def _poisson(stream: tuple[int, ...], per_slot: float, bits: float) -> Iterator[File]:
    """FTP model 3. Another load stretches the same gaps, so that runs at different loads are paired too."""
    time = 0.0
    for gap in _gaps(stream) if per_slot else ():
        time += gap / per_slot
        yield time, bits


def _gaps(stream: tuple[int, ...]) -> Iterator[float]:
    yield from _first_gaps(stream)
    (random := generator(*stream)).standard_exponential(_AT_ONCE)
    while True:
        yield from random.standard_exponential(_AT_ONCE).tolist()


@lru_cache(maxsize=1024)
def _first_gaps(stream: tuple[int, ...]) -> tuple[float, ...]:
    """Every scheme goes through them twice, and most drops need no more."""
    return tuple(generator(*stream).standard_exponential(_AT_ONCE).tolist())
