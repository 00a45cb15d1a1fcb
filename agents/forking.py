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
    pipes = {bs: three for bs, *three in (map(int, agent.split(",")) for agent in agents)}
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # A launcher that ignores it would leave nothing to wait for.
    load_lapack(int(antennas))
    gc.freeze()  # so that no agent's collector writes to the pages that all share
    outputs: dict[int, int] = {}
    for bs in list(pipes):
        if not (pid := os.fork()):
            for output in outputs.values():
                os.close(output)
            _become_agent(bs, pipes)
        orders, outputs[pid], errors = pipes.pop(bs)
        os.close(orders)
        os.close(errors)
    # Only a parent learns how a process has ended, so it adds that to the agent's answers.
    while outputs:
        pid, status = os.wait()
        with suppress(BrokenPipeError):
            os.write(outputs.pop(pid), f"\n{json.dumps({'exit': os.waitstatus_to_exitcode(status)})}\n".encode())
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
