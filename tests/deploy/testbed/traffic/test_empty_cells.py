"""With traffic, a base station that has no turn must be sent nothing, since it would not read it."""

import pytest

from joulebeam import run

BUSY = {"traffic_model": "ftp3", "load_bps": 50e6, "file_bytes": 50_000, "drops": 2, "slots": 60}
EMPTY_CELL = BUSY | {"users_per_cell": [1, 1, 0]}
FIELDS = ("backhaul_bytes", "consumed_power_w", "upt_bps")


@pytest.mark.parametrize("scheme", ["statistical", "refined", "priced"])
def test_an_empty_cell_gives_the_same_bytes_in_every_driver_and_in_any_company(scheme):
    alone = run(EMPTY_CELL, schemes=scheme, in_process=True)["schemes"][scheme]
    for driver in ({"in_process": True}, {}, {"jobs": 2}):
        in_company = run(EMPTY_CELL, schemes=[scheme, "conventional"], **driver)["schemes"][scheme]
        assert [in_company[field] for field in FIELDS] == [alone[field] for field in FIELDS]

    def kinds_sent_to(bs):
        return {row["kind"] for row in alone["backhaul_traffic"] if (row["agent"], row["direction"]) == (bs, "down")}

    assert "asplanned" in kinds_sent_to(0)
    assert kinds_sent_to(2) == {"antennas"}
