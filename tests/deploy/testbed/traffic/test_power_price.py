"""What a watt is priced at, where one cell is far less efficient than the other."""

import numpy as np
import pytest

from support.samples import ee, quick_run
from support.traffic import write_trace

pytestmark = pytest.mark.usefixtures("here")
NEAR_AND_FAR = {"cells": 2, "users_per_cell": 1, "site_positions": [[0, 0], [9000, 0]], "drops": 1}
NEAR_AND_FAR |= {"user_positions": [[40, 0], [9900, 0]]}


def far_user(scheme, keys, figure):
    return quick_run(NEAR_AND_FAR | keys, scheme)["schemes"][scheme][figure][0][1][0]


def test_with_full_buffers_the_cells_price_gives_the_power_of_a_cell_that_is_alone():
    alone = {"cells": 1, "site_positions": [[0, 0]], "user_positions": [[900, 0]], "slots": 400}
    best_w = quick_run(NEAR_AND_FAR | alone, "conventional")["schemes"]["conventional"]["radiated_power_w"]
    for scheme in ("refined", "uncoordinated"):
        assert far_user(scheme, {"power_price": "cell", "slots": 400}, "user_power_w") == pytest.approx(
            best_w, rel=0.05
        )
    assert far_user("refined", {}, "user_power_w") < best_w / 5


def test_with_traffic_the_networks_price_gives_the_ee_of_full_csi():
    """A third user never waits, so the prices come from the news, and not from the plan."""
    keys = NEAR_AND_FAR | {"users_per_cell": [2, 1], "user_positions": [[40, 0], [50, 0], [9700, 0]], "slots": 150}
    keys |= {"traffic_model": write_trace([(0, 0, 10**9), (0, 2, 10**9)])}
    by_network, by_cell = (
        ee(quick_run(keys | {"power_price": each}, "refined,conventional")) for each in ("network", "cell")
    )
    assert by_network["refined"] == pytest.approx(by_network["conventional"], rel=0.03)
    assert by_cell["refined"] < 0.85 * by_cell["conventional"]


@pytest.mark.parametrize("scheme", ["refined", "uncoordinated"])
@pytest.mark.parametrize("power_price", ["network", "cell"])
def test_a_weak_cell_carries_a_load_that_it_could_carry_alone(scheme, power_price):
    """The strong cell always has a user waiting, and its EE is so high that the weak one's watts never pay."""
    files = [(0, 0, 10**12), *((ms, 2, 20_000) for ms in range(0, 30_000, 500))]
    keys = {"users_per_cell": 2, "user_positions": [[40, 0], [50, 0], [11_000, 0], [9050, 0]], "slot_ms": 20}
    keys |= {"traffic_model": write_trace(files), "slots": 1500, "power_price": power_price}
    slots = quick_run(NEAR_AND_FAR | keys, scheme, per_slot=True)["schemes"][scheme]["slots"]
    backlog_files = np.arange(1500) // 25 + 1 - np.cumsum(np.array(slots["user_rate_bps"])[:, 1, 0]) * 0.02 / 160_000
    assert backlog_files.max() < 6  # of the 60 that come
