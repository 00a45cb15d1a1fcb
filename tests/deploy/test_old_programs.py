"""The example schemes and policies of every release, from the history, run on today's code."""

import pytest

from joulebeam import run
from support.releases import FIFTH, SECOND, THIRD, unpacked

FULL = {"drops": 1, "slots": 5}
TRAFFIC = {"drops": 1, "slots": 40, "warmup_ms": 10, "file_bytes": 20_000}
SCHEMES = ["rzf.py:Rzf", "rebuilt.py:Rebuilt", "scheduled.py:Scheduled"]


@pytest.mark.parametrize(
    ("commit", "scenario", "keys", "named"),
    [
        (SECOND, "paper", FULL, SCHEMES),
        (SECOND, "paper", FULL | {"cells_off": [1]}, SCHEMES),
        (THIRD, "paper", FULL, [*SCHEMES, "proportional_fair.py:ProportionalFair", "learned.py:Learned"]),
        (THIRD, "bursty", TRAFFIC, ["batching.py:Batching", "saver.py:Saver"]),
        (FIFTH, "paper", FULL, [*SCHEMES, "proportional_fair.py:ProportionalFair", "learned.py:Learned"]),
        (FIFTH, "bursty", TRAFFIC, ["batching.py:Batching", "saver.py:Saver", "full_power.py:FullPower"]),
        (FIFTH, "cellfree", FULL, ["cell_free.py:LpMmse", "cell_free.py:PMmse"]),
    ],
    ids=["1.1.0", "1.1.0 with a cell off", "1.2.0", "1.2.0 with traffic", "1.3", "1.3 with traffic", "1.3 cell-free"],
)
def test_they_reach_their_users(here, commit, scenario, keys, named):
    if not unpacked(commit, here / "old"):
        pytest.skip("this copy has no history")
    summary = run(scenario, overrides=keys, schemes=[f"old/docs/examples/{each}" for each in named], jobs=1)
    assert len(summary["schemes"]) == len(named)
    assert all(figures["sum_rate_bps"] > 1e6 for name, figures in summary["schemes"].items() if name != "batching")
