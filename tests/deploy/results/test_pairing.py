"""The paired changes against a reference scheme, worked out by hand."""

import pytest

from joulebeam.deploy.results.pairing import changes


def test_each_change_is_that_of_its_own_figure():
    base = {
        "consumed_power_by_drop_w": [100, 300],
        "upt_by_drop_bps": [40e6, 60e6],
        "upt_5_by_drop_bps": [4e6, 6e6],
        "ee_by_drop_bit_per_joule": [1e6, 3e6],
    }
    ours = {
        "consumed_power_by_drop_w": [90, 210],
        "upt_by_drop_bps": [38e6, 52e6],
        "upt_5_by_drop_bps": [1e6, 5e6],
        "ee_by_drop_bit_per_joule": [1.5e6, 3.7e6],
    }
    found = changes(ours, base)
    assert found["power_saving"] == pytest.approx(1 - 150 / 200)
    assert found["upt_change"] == pytest.approx(45 / 50 - 1)
    assert found["upt_5_change"] == pytest.approx(3 / 5 - 1)
    assert found["ee_change"] == pytest.approx(2.6 / 2 - 1)
