"""Traffic that never runs dry is a full buffer."""

import numpy as np
import pytest

from support.samples import ee, quick_run
from support.traffic import write_trace

NETWORKS = {
    "paper": {"weights": [1, 2, 3]},
    "wide": {"cell_radius_m": 1200},
    "dense": {"cell_radius_m": 100},
    "correlated": {"angular_spread_deg": 5},
    "delayed": {"backhaul_delay_ms": 0.1, "speed_kmh": 30},
    "delayed by slots": {"backhaul_delay_ms": 1.5, "speed_kmh": 3, "slots": 200, "drops": 2},
    "sparse": {"link_threshold_db": 10, "cell_radius_m": 250},
}


def ee_by_drop(figures, weights):
    """All weighted bits over all joules."""
    slots = figures["slots"]
    bits = (np.array(slots["user_rate_bps"]) * weights).sum(axis=(1, 2))
    return np.bincount(slots["drop"], bits) / np.bincount(slots["drop"], slots["consumed_power_w"])


@pytest.mark.parametrize("network", NETWORKS)
def test_every_scheme_has_its_full_buffer_ee_in_every_drop(here, network):
    keys = {"drops": 3, "slots": 100} | NETWORKS[network]
    schemes = ["statistical", "refined", "priced", "conventional", "wmmse", "uncoordinated"]
    endless = {"traffic_model": write_trace([(0, user, 10**11) for user in range(9)])}
    full, waiting = (quick_run(keys | more, schemes, per_slot=True)["schemes"] for more in ({}, endless))
    for name in schemes:
        found, expected = (ee_by_drop(each[name], keys.get("weights", 1)) for each in (waiting, full))
        assert found == pytest.approx(expected, rel=0.04 if name == "uncoordinated" else 0.02), name


def test_poisson_arrivals_that_overload_every_user_are_a_full_buffer_too():
    keys, schemes = {"cell_radius_m": 1200, "drops": 2, "slots": 400}, ["statistical", "refined", "uncoordinated"]
    flooded = {"traffic_model": "ftp3", "load_bps": 4e9}
    full, waiting = (quick_run(keys | more, schemes, per_slot=True)["schemes"] for more in ({}, flooded))
    for name in schemes:
        assert ee_by_drop(waiting[name], 1) == pytest.approx(ee_by_drop(full[name], 1), rel=0.02), name


def test_priced_sends_nothing_of_links_under_the_threshold(here):
    keys = {"drops": 1, "slots": 20, "traffic_model": write_trace([(0, user, 10**11) for user in (0, 3, 6)])}

    def powers_bytes(threshold_db):
        rows = quick_run(keys | {"link_threshold_db": threshold_db}, "priced")["schemes"]["priced"]["backhaul_traffic"]
        return sum(row["payload_bytes"] for row in rows if row["kind"] == "powers")

    # In each round, a BS sends its signal, its radiated power, and what it puts on each waiting user that it reports.
    assert [powers_bytes(each) / (20 * 3 * 3 * 8) for each in (-300, 300)] == [2 + 3, 2 + 1]


def test_covariances_serve_also_while_only_some_users_wait(here):
    keys = {"angular_spread_deg": 5, "drops": 4, "slots": 40}
    keys |= {"traffic_model": write_trace([(0, user, 10**11) for user in range(8)])}
    gains, covariances = (ee(quick_run(keys | {"statistics": each}, "statistical")) for each in ("gains", "covariance"))
    assert covariances["statistical"] > 1.02 * gains["statistical"]


def test_a_solve_for_the_waiting_users_that_stops_at_its_cap_is_counted(here):
    keys = {"drops": 1, "slots": 3, "max_passes": 1, "traffic_model": write_trace([(0, 0, 10**9), (0, 3, 10**9)])}
    assert quick_run(keys, "refined")["schemes"]["refined"]["capped_solves"] == 1
