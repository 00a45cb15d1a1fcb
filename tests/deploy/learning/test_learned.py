"""The learned example, on NumPy alone."""

import subprocess
import sys

import pytest

from joulebeam import InputError, draw, score, solve
from joulebeam.deploy.results.intervals import mean_of
from support.own_schemes import LEARNED
from support.samples import quick_run


@pytest.mark.parametrize(("radius_m", "least_share"), [(500, 0.975), (100, 0.955), (1200, 0.91)])
def test_it_nears_full_csi_with_no_backhaul(radius_m, least_share):
    keys = {"weights": [1, 2, 3], "cell_radius_m": radius_m, "drops": 40, "slots": 5, "search_effort": 2}
    learned, searched = quick_run(keys, [LEARNED, "searched"])["schemes"].values()
    by_drop = zip(learned["ee_by_drop_bit_per_joule"], searched["ee_by_drop_bit_per_joule"], strict=True)
    share = mean_of([own / best for own, best in by_drop])
    assert share.side_of(least_share) >= 0
    assert share.half < 0.04
    assert learned["backhaul_traffic"] == []


def test_it_loads_no_learning_library():
    code = (
        f"import sys, joulebeam; joulebeam.run({{'drops': 1, 'slots': 1}}, schemes={LEARNED!r}, in_process=True); "
        "print({'torch', 'gymnasium', 'pettingzoo'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_tensors_are_refused_without_pytorch(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    channels = draw({"slots": 1})
    with pytest.raises(InputError, match="needs PyTorch"):
        score(channels, solve(channels, scheme="mrt"), tensors=True)
