"""Messages between base stations, in real processes and on real sockets."""

import pytest

from joulebeam import RunError, run
from joulebeam.common.wire.limits import QUEUE_MESSAGES
from support.own_schemes import DECENTRALISED
from support.processes import cli
from support.relay import frames, relayed
from support.samples import quick_run

EVERYONE = """
import numpy as np
from joulebeam import Scheme

class Everyone(Scheme):
    rounds = 1
    uneven = False

    def __init__(self):
        self.rounds += self.uneven and self.bs == 1

    def to_peers(self, csi):
        return {bs: {"x": np.full((len(csi), 200), self.bs)} for bs in range(self.cells) if bs != self.bs}

    def beams(self, csi):
        assert {bs: set(each["x"].flat) for bs, each in self.from_peers.items()} == {
            bs: {bs} for bs in range(self.cells) if bs != self.bs
        }
        return 0 * csi[:, self.own]
"""


@pytest.mark.parametrize("secure", [False, True])
def test_a_capture_of_the_wire_adds_up_and_has_each_message_once(secure):
    keys = {"decentralised.rounds": 3}
    summary, relays, _ = relayed(DECENTRALISED, secure, **keys)
    figures = summary["schemes"]["decentralised"]
    testbed = summary["control"]["bytes"] + summary["measurement"]["bytes"]
    assert sum(relay.total for relay in relays.values()) == figures["backhaul_bytes"] + testbed

    alone = quick_run("paper", DECENTRALISED, overrides={"drops": 2, "slots": 30} | keys)["schemes"]["decentralised"]
    assert figures["ee_bit_per_joule"] == alone["ee_bit_per_joule"]
    assert summary["encrypted"] == secure
    assert figures["backhaul_bytes"] == alone["backhaul_bytes"] + 33 * secure * alone["backhaul_messages"]
    if not secure:
        streams = [stream for pair in relays["coordinator"].streams for stream in pair]
        sizes = [size for stream in streams for message, size in frames(stream) if message[1] == 31]
        assert (len(sizes), sum(sizes)) == (2 * 30 * 3 * 6, figures["peer_bytes"])


def test_a_round_may_have_more_messages_than_a_socket_queues(here):
    (here / "everyone.py").write_text(EVERYONE)
    keys = {"cells": 8, "users_per_cell": 1, "antennas": 1, "drops": 1, "slots": 500}
    figures = run(keys, schemes="everyone.py:Everyone")["schemes"]["everyone"]
    assert figures["backhaul_messages"] == 8 * 7 * 500 > 8 * QUEUE_MESSAGES


def test_rounds_that_differ_end_the_run_with_their_cause(here):
    (here / "everyone.py").write_text(EVERYONE)
    with pytest.raises(RunError, match="has 1 rounds at bs 0 and 2 at bs 1"):
        run({"drops": 1, "slots": 2}, schemes="everyone.py:Everyone", overrides={"everyone.uneven": True})


def test_a_service_refuses_such_a_scheme():
    done = cli("coordinator", "--scheme", DECENTRALISED, "--listen", "127.0.0.1:0", status=2)
    assert "cannot run as a service, since it has rounds" in done.stderr
