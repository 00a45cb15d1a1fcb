"""Services that are left running: strays, endings, clocks, idle agents and passing states."""

import json
import sys
import time
from pathlib import Path

import pytest

from joulebeam import RunError
from joulebeam.common.wire import limits
from joulebeam.deploy.testbed.children import Child, end_all
from support.processes import wait_for

ANY_PORT = ("--listen", "127.0.0.1:0")
PACE = ("--set", "slot_ms=20", "--scheme", "vsinr")


FAILING_ONCE = """
from joulebeam.coordinator.schemes import statistical
from joulebeam.deploy.cli.main import main
def once(*arguments, plan=statistical.plan):
    statistical.plan = plan
    raise ArithmeticError
statistical.plan = once
main()
"""


def metered(start, clocks=(), **options):
    """A meter and three agents that need no coordinator."""
    meter, nobody = start("meter", *PACE, *ANY_PORT, "--out", "out", **options), start("coordinator", *PACE, *ANY_PORT)
    for bs in range(3):
        program = {"program": clocks[bs].program} if clocks else {}
        start("agent", *PACE, "--bs", bs, "--meter", meter.address, "--coordinator", nobody.address, **program)
    return meter


def saved():
    return json.loads(Path("out/summary.json").read_text())["schemes"]["vsinr"]


IMPATIENT_CHILD = """
import time
from joulebeam.common import child
child.limits.PATIENCE_S, child.limits.BEAT_S = 1.5, 0.1
child.child_main(lambda orders: time.sleep(60))
"""


def test_a_launched_role_and_its_launcher_each_end_the_others_silence(monkeypatch):
    monkeypatch.setattr(limits, "BEAT_S", 0.1)
    child = Child("agent 0", [sys.executable, "-c", IMPATIENT_CHILD])
    mute = Child("agent 1", [sys.executable, "-c", "import time; time.sleep(60)"])
    try:
        child.tell({})
        until = time.monotonic() + 4
        wait_for(lambda: child.finished() or time.monotonic() > until)
        assert wait_for(lambda: child.status) == 1  # its input is still open
        monkeypatch.setattr(limits, "PATIENCE_S", 1)
        with pytest.raises(RunError, match="agent 1 has been silent"):
            wait_for(mute.finished)
    finally:
        end_all([child, mute])
