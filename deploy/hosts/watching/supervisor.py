"""A thread beside a service's own: it names a step that is stuck, feeds the watchdog, and sees a stop through."""

import logging
import os
import threading
import time

from ....common.process.slow_steps import USERS_CALLS, StuckLog
from .service_log import ServiceLog
from .systemd import notify

log = logging.getLogger("joulebeam")

_LOOK_S = 0.25
_GRACE_S = 2.0
"""How long a stop waits for a step that is stuck."""


class Supervisor:
    def __init__(self, who: str, stop: threading.Event) -> None:
        self.stop = stop
        self.steps = USERS_CALLS
        """The steps that it names. A service puts its own here, once it has them."""
        self._who = who
        self._log = ServiceLog()
        self._turned = False
        log.handlers = [self._log]
        log.setLevel(logging.INFO)
        threading.Thread(target=self._watch, name="joulebeam-supervisor", daemon=True).start()

    def ready(self) -> None:
        notify("READY=1")

    def stopping(self) -> bool:
        """The service's loop asks this in every turn, which is its sign of life."""
        self._turned = True
        return self.stop.is_set()

    def _watch(self) -> None:
        stuck_log = StuckLog(self._who)
        running_at = time.monotonic()
        while True:
            time.sleep(_LOOK_S)
            stuck_log.see(stuck := self.steps.longest())
            self._log.catch_up()
            # Our own solves end at their caps, however slow they are. Only a user's code can fail to return.
            if self._turned and USERS_CALLS.longest(2 * _LOOK_S) is None:
                self._turned = False
                notify("WATCHDOG=1")
            if not self.stop.is_set():
                running_at = time.monotonic()
            elif stuck is not None and time.monotonic() > running_at + _GRACE_S:
                log.error("stopped, though %s has been %s", self._who, stuck)
                self._log.close()
                os._exit(1)
