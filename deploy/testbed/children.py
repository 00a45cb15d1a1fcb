"""The launcher's hold on its child processes. `common.process.child` is their end of it."""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import IO, Any

from ...common.checks.errors import InputError, RunError
from ...common.checks.notices import notice, printable
from ...common.process.child import AT_WORK
from ...common.process.ending import GRACE_S, cut_short
from ...common.process.slow_steps import Step, StuckLog
from ...common.wire import limits
from ..environment import ONE_THREAD

_BAD_INPUT = 2
_SSH_FAILED = 255
"""These two are exit statuses."""


def spawned(name: str, command: list[str], **pipes: Any) -> subprocess.Popen[bytes]:
    try:
        # In a session of its own, so that Ctrl-C reaches the launcher alone, which then ends it.
        return subprocess.Popen(command, bufsize=0, env=os.environ | ONE_THREAD, start_new_session=True, **pipes)
    except OSError as error:
        raise RunError(f"cannot start {name} with {command[0]}: {error.strerror}") from None


def started(name: str, command: list[str]) -> "Child":
    process = spawned(name, command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    assert process.stdin and process.stdout and process.stderr
    return Child(name, process, [process.stdin, process.stdout, process.stderr])


class Child:
    """`process` is the child itself, or the one that it was `forked_by`. The pipes are the child's three streams."""

    def __init__(
        self, name: str, process: subprocess.Popen[bytes], pipes: Sequence[IO[bytes]], forked_by: str | None = None
    ) -> None:
        self.name = name
        self._process = process
        self._process_name = forked_by or name
        self._finished = False
        self.answers: dict[str, Any] = {}
        self._stuck_log = StuckLog(name)
        self._unread = b""
        """The unfinished line of its answers."""
        self._printed = b""
        """The unfinished line of its standard error."""
        self._at_work = False
        self._last_words = ""
        self._input, self._output, self._errors = pipes
        for pipe in pipes:
            os.set_blocking(pipe.fileno(), False)
        self._unsent = bytearray()
        self._beat_at = time.monotonic() + limits.BEAT_S
        self._silent_beats = 0

    @property
    def status(self) -> int | None:
        status: int | None = self.answers.get("exit", self._process.poll())
        return status

    def tell(self, orders: dict[str, Any]) -> None:
        self._unsent += json.dumps(orders).encode() + b"\n"
        self._write()

    def _write(self) -> None:
        """As much as the pipe takes: one to a host that is cut off may take nothing."""
        with suppress(BrokenPipeError):  # `finished` then gives the reason
            while self._unsent:
                written = self._input.write(self._unsent[: 2**16])
                if not written:
                    break
                del self._unsent[:written]

    def _keep_in_touch(self, heard: bool) -> None:
        """Silence is counted in beats, so that time in which the launcher did not run does not count."""
        if heard:
            self._silent_beats = 0
        if time.monotonic() > self._beat_at:
            self._beat_at = time.monotonic() + limits.BEAT_S
            self._silent_beats += 1
            self._unsent += b"\n"
        self._write()
        if self._silent_beats * limits.BEAT_S > limits.PATIENCE_S:
            causes = "check the link to its host, and whether its scheme hangs in compiled code"
            raise RunError(f"{self.name} has been silent for {limits.PATIENCE_S:g} s: {causes}")

    def finished(self) -> bool:
        """Take in its answers. Raises an error, with its name and its reason, if it has died or fallen silent."""
        if self._finished:
            return True
        status = self.status  # before the pipe is read, so that no answer of a child that has ended is missed
        output = self._output.read() or b""
        if status is None:
            self._keep_in_touch(heard=bool(output))
        self._take_answers(output)
        status = self.answers.get("exit", status)
        self._show_printed(ended=status is not None)
        if status is None:
            return False
        has_answered = any(name != "exit" for name in self.answers)
        if "account" in self.answers:
            if status != 0:
                notice(cut_short(self.name))
        elif status != 0 or not has_answered:
            raise self._failure(status)
        self._finished = True
        return True

    def _take_answers(self, output: bytes) -> None:
        *lines, self._unread = (self._unread + output).split(b"\n")
        for line in lines:
            with suppress(ValueError, TypeError):  # a login script on another host may print anything
                self.answers |= json.loads(line)
        if "stuck" in self.answers:
            stuck = self.answers.pop("stuck")
            self._stuck_log.see(Step(*stuck) if stuck else None)

    def _failure(self, status: int) -> InputError | RunError:
        kind = InputError if status == _BAD_INPUT else RunError
        if "error" in self.answers:
            return kind(f"{self.name} failed: {self.answers['error']}")
        # The end of a forked child is reported by its parent. With no word from that, the status is the parent's own.
        name = self.name if "exit" in self.answers else self._process_name
        if status < 0:
            memory = " (perhaps for lack of memory)" if status == -signal.SIGKILL else ""
            return RunError(f"{name} was killed by {signal.Signals(-status).name}{memory}")
        last_words = self._last_words if not self._at_work or status == _SSH_FAILED else ""
        return kind(f"{name} failed: {last_words or f'exit status {status}'}")

    def _show_printed(self, *, ended: bool) -> None:
        printed = self._errors.read(2**20) or b""
        *lines, self._printed = (self._printed + printed).split(b"\n")
        if ended and self._printed:
            lines.append(self._printed)
            self._printed = b""
        for line in (each.decode(errors="replace") for each in lines):
            if self._at_work:
                print(f"[{self.name}] {printable(line)}", file=sys.stderr)
            if line == AT_WORK:
                self._at_work = True
            elif line.strip():
                self._last_words = line.strip()

    def release(self) -> None:
        self._input.close()

    def reap(self, deadline: float) -> None:
        try:
            self._process.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
        with suppress(OSError):  # as when the terminal is gone, which must not keep the others from being reaped
            self._show_printed(ended=True)
        self._output.close()
        self._errors.close()


def end_all(children: Collection[Child]) -> None:
    """Closing its input ends a child, also on another host. One that lingers is killed."""
    for child in children:
        child.release()
    deadline = time.monotonic() + GRACE_S
    for child in children:
        child.reap(deadline)
