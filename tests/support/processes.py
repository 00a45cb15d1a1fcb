"""Real processes for tests. Every wait is bounded, and only what was started here is ended."""

import json
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from support.forked import run_forked

JOULEBEAM = str(Path(sys.executable).with_name("joulebeam"))


def cli(*arguments, status=0, timeout=200, prefix=(), **options):
    """A command that needs a prefix or options starts from the installed script, as every `Background` does."""
    command = [*prefix, JOULEBEAM, *map(str, arguments)]
    if prefix or options:
        done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
    else:
        done = run_forked(command, timeout)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def cli_json(*arguments, **options):
    return json.loads(cli(*arguments, "--json", **options).stdout)


def wait_for(condition, timeout=40):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout} s"
        time.sleep(0.03)
    return result


def alive(processes):
    living = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                living.append(process)
    return living


def workers_of(process):
    """Those of `--jobs`, the earliest first."""
    workers = []
    for child in process.children():
        with suppress(psutil.NoSuchProcess):
            if "--multiprocessing-fork" in child.cmdline():
                workers.append(child)
    return sorted(workers, key=lambda worker: (worker.create_time(), worker.pid))


class Background(subprocess.Popen):
    """A process in a session of its own, whose output is kept in `log`."""

    def __init__(self, *command, **options):
        self._file = tempfile.NamedTemporaryFile("a")  # noqa: SIM115
        super().__init__(
            list(map(str, command)), stdout=self._file, stderr=self._file, start_new_session=True, **options
        )

    @property
    def log(self):
        return Path(self._file.name).read_text()

    def says(self, pattern):
        try:
            return wait_for(lambda: re.search(pattern, self.log))
        except AssertionError:
            raise AssertionError(f"no {pattern!r} in:\n{self.log}") from None

    @property
    def address(self):
        return self.says(r"listens on (\S+:\d+)")[1]

    def children(self):
        return psutil.Process(self.pid).children(recursive=True)

    def end(self):
        if self.poll() is None:
            for process in (*self.children(), self):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            self.wait()
        self._file.close()
