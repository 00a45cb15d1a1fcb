"""A process that does the agents' imports once, and then forks them. It never sees their orders or their channels.

Its arguments are the number of antennas, and then `bs,input,output,errors` for each agent, with three open pipes.
"""

import gc
import json
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import numpy as np

from ..common.algebra.leakage import load_lapack
from ..common.process.child import child_main
from ..common.process.ending import die_with_parent
from .process import work


def _become_agent(bs: int, pipes: dict[int, list[int]]) -> NoReturn:
    for stream, pipe in enumerate(pipes[bs]):
        os.dup2(pipe, stream)
    for each in pipes.values():
        for pipe in each:
            os.close(pipe)
    with suppress(OSError):
        Path("/proc/self/comm").write_text(f"agent {bs}")  # for `ps` and `top`
    np.random.seed()  # Otherwise a user's scheme would draw the same numbers from it at every BS.
    child_main(work)


def main(antennas: str, *agents: str) -> None:
    die_with_parent()
    pipes: dict[int, list[int]] = {}
    for agent in agents:
        bs, *streams = map(int, agent.split(","))
        pipes[bs] = streams
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # A launcher that ignores it would leave nothing to wait for.
    load_lapack(int(antennas))
    gc.freeze()  # so that no agent's collector writes to the pages that all share
    outputs: dict[int, int] = {}  # by the process id
    for bs in list(pipes):
        pid = os.fork()
        if pid == 0:
            for output in outputs.values():
                os.close(output)
            _become_agent(bs, pipes)
        orders, output, errors = pipes.pop(bs)
        outputs[pid] = output
        os.close(orders)
        os.close(errors)
    # Only a parent learns how a process has ended, so it adds that to the agent's answers.
    while outputs:
        pid, status = os.wait()
        answer = json.dumps({"exit": os.waitstatus_to_exitcode(status)})
        with suppress(BrokenPipeError):
            os.write(outputs.pop(pid), f"\n{answer}\n".encode())
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
