"""A day's mean backhaul, against the bytes of separate runs."""

from pathlib import Path

import pytest

from joulebeam import day
from support.samples import quick_run

KEYS = {"cells": 2, "users_per_cell": 2, "drops": 1, "slots": 60, "traffic_model": "ftp3", "file_bytes": 20_000}


def backhaul_bps(load_bps):
    sent_bytes = quick_run(KEYS | {"load_bps": load_bps}, "conventional")["schemes"]["conventional"]["backhaul_bytes"]
    return 8 * sent_bytes / 0.060


def test_each_periods_backhaul_counts_by_its_hours(here):
    Path("loads.csv").write_text("hour,load\n0,0.125\n21,1\n")
    summary = day(KEYS | {"load_bps": 16e6}, "loads.csv", schemes="conventional", jobs=1)
    quiet_bps = backhaul_bps(2e6)
    busy_bps = backhaul_bps(16e6)
    assert busy_bps > 2 * quiet_bps
    assert summary["schemes"]["conventional"]["backhaul_bps"] == pytest.approx((21 * quiet_bps + 3 * busy_bps) / 24)
