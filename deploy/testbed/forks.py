"""The agents of a run on this machine, forked from a process that has done their imports: `agents.forking`.

They start several times sooner, and run faster since the processor then predicts one's branches from another's.
"""

import os
import subprocess
import sys
from collections.abc import Iterator

from ...common.checks.errors import RunError
from .children import Child, spawned

_AT_ONCE = 64
"""The launcher holds both ends of so many agents' pipes for a moment, and may have only a thousand open files."""
_PARENT = "the process that forks the agents"


def forked_agents(cells: int, antennas: int) -> Iterator[Child]:
    for first in range(0, cells, _AT_ONCE):
        yield from _forked(range(first, min(first + _AT_ONCE, cells)), antennas)


def _forked(stations: range, antennas: int) -> list[Child]:
    ours = {}
    theirs = {}
    try:
        for bs in stations:
            orders = os.pipe()
            answers = os.pipe()
            errors = os.pipe()
            ours[bs] = open(orders[1], "wb", 0), open(answers[0], "rb", 0), open(errors[0], "rb", 0)  # noqa: SIM115
            theirs[bs] = orders[0], answers[1], errors[1]
        agents = [",".join(map(str, (bs, *pipes))) for bs, pipes in theirs.items()]
        parent = spawned(
            _PARENT,
            [sys.executable, "-P", "-m", "joulebeam.agents.forking", str(antennas), *agents],
            stdin=subprocess.DEVNULL,
            stdout=theirs[stations[0]][2],  # Its last words are read with the first agent's.
            stderr=subprocess.STDOUT,
            pass_fds=[pipe for pipes in theirs.values() for pipe in pipes],
        )
    except OSError as error:
        raise RunError(f"cannot start the agents: {error.strerror}") from None
    finally:
        for pipes in theirs.values():
            for pipe in pipes:
                os.close(pipe)
    return [Child(f"agent {bs}", parent, pipes, forked_by=_PARENT) for bs, pipes in ours.items()]
