"""Traffic to test with, and one link with a steady rate, on which it can be worked out by hand."""

from pathlib import Path

from support.own_schemes import write_scheme
from support.samples import quick_run

TRAFFIC = {"traffic_model": "ftp3", "load_bps": 12e6, "file_bytes": 40_000, "latency_cost_w": 20, "slots": 60}
TRAFFIC |= {"sleep_states": [{"power_w": 2}, {"power_w": 1, "after_ms": 4, "wake_ms": 2, "transition_j": 0.01}]}
TRAFFIC |= {"search_effort": 0}
"""Traffic for any small network."""
ONE_LINK = {"cells": 1, "users_per_cell": 1, "antennas": 8, "user_positions": [[60, 0]], "drops": 1}
ONE_LINK |= {"circuit_power_dbm": -100, "amplifier_inefficiency": 1}
SLOT_BYTES = 5000
"""What STEADY carries in a slot: 2 bit/s/Hz on 20 MHz for 1 ms."""
AWAKE_W = 10.0
STEADY = """
def beams(self, csi):
    own = csi[:, self.own]
    return own.conj() * np.sqrt(3 * self.noise_w) / (np.abs(own) ** 2).sum(axis=2, keepdims=True)
"""


def write_trace(files, path="trace.csv"):
    """From (time in ms, user, bytes)."""
    Path(path).write_text("time_s,user,bytes\n" + "".join(f"{ms / 1000},{user},{size}\n" for ms, user, size in files))
    return path


def on_one_link(keys, body="", **options):
    return quick_run(ONE_LINK | keys, write_scheme(STEADY + body), **options)["schemes"]["mine"]
