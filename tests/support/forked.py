"""The command in a process of its own, forked from one that has done the imports, which are most of a short run."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from joulebeam.deploy.cli.main import main

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    ["joulebeam.deploy.cli.app", "matplotlib.figure", "pydantic.type_adapter", "scipy.linalg", "scipy.special"]
)


def _become(command, folder, environment, outputs):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for number, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    sys.argv = command
    main()


def run_forked(command, timeout):
    """As `subprocess.run`, with the output captured as text."""
    with tempfile.TemporaryDirectory() as scratch:
        outputs = Path(scratch, "stdout"), Path(scratch, "stderr")
        process = _FORKS.Process(target=_become, args=(command, os.getcwd(), dict(os.environ), outputs))
        process.start()
        process.join(timeout)
        if process.exitcode is None:
            process.kill()
            raise subprocess.TimeoutExpired(command, timeout)
        return subprocess.CompletedProcess(command, process.exitcode, *(path.read_text() for path in outputs))
