"""A warm-up is simulated, and not scored."""

import numpy as np
import pytest

from joulebeam import Channels, InputError, run
from joulebeam.deploy.inputs.prepare import prepare
from joulebeam.deploy.inputs.request import Request
from joulebeam.deploy.studies.drivers import chosen_driver
from joulebeam.deploy.testbed.run import execute
from support.features import WARMUP, keys_of, recorded
from support.own_schemes import FAIR, SCHEDULED
from support.processes import cli
from support.samples import quick_run
from support.traffic import TRAFFIC, on_one_link, write_trace

pytestmark = pytest.mark.usefixtures("here")
KEYS = keys_of("cap") | TRAFFIC | {"sync_period_ms": 10, "sync_j": 0.01}


@pytest.mark.parametrize("in_process", [True, False])
def test_the_scored_slots_and_their_bytes_are_the_end_of_a_longer_run(in_process):
    schemes = ["statistical", "refined", "priced", "conventional", "uncoordinated", SCHEDULED, FAIR]
    whole, start = (quick_run(KEYS | {"slots": n}, schemes, per_slot=True)["schemes"] for n in (60, 23))
    end = run(KEYS | {"warmup_ms": 23, "slots": 37}, schemes=schemes, per_slot=True, in_process=in_process)["schemes"]
    for name, figures in end.items():
        for key in ("user_rate_bps", "consumed_power_w"):
            np.testing.assert_allclose(figures["slots"][key], whole[name]["slots"][key][23:], err_msg=name)
        assert figures["slots"]["slot"] == list(range(37))
        assert figures["timeline"] == [row[23:] for row in whole[name]["timeline"]]
        assert sum(figures["power_by_state_w"].values()) == pytest.approx(figures["consumed_power_w"])
        assert figures["backhaul_bytes"] == whole[name]["backhaul_bytes"] - start[name]["backhaul_bytes"], name
        assert figures["setup_cpu_seconds"] == 0 < figures["slot_cpu_seconds"]


def test_a_file_from_the_warm_up_gives_bits_and_no_throughput():
    """The first file takes slots 3 to 6, and the second follows it in slot 7."""
    figures = on_one_link({"traffic_model": write_trace([(3, 0, 20_000), (5, 0, 5000)]), "warmup_ms": 5, "slots": 10})
    assert (figures["delivered_files"], figures["latency_ms"], figures["busy_share"]) == pytest.approx((1, 3, 0.3))
    assert (figures["delivered_bps"], figures["offered_bps"]) == pytest.approx((15_000 * 800, 5000 * 800))


def test_it_takes_the_first_slots_of_a_channel_file():
    keys = {key: value for key, value in KEYS.items() if key != "slots"}
    channels = Channels(recorded(KEYS), warmup=WARMUP)
    assert quick_run(keys | {"warmup_ms": 20}, "mrt", channels=channels)["schemes"]["mrt"]["scored_slots"] == 40
    with pytest.raises(InputError, match="warmup_ms leaves none of the 60 slots"):
        quick_run(keys | {"warmup_ms": 60}, "mrt", channels=channels)


@pytest.mark.parametrize(
    ("keys", "warns"),
    [({}, True), ({"load_bps": 0}, True), ({"warmup_ms": 200}, False), ({"load_bps": 0, "warmup_ms": 42}, False)],
)
def test_a_run_that_scores_its_start_names_the_key(keys, warns):
    notices = quick_run("bursty", "vsinr", overrides={"drops": 1, "slots": 300} | keys)["notices"]
    assert any("set warmup_ms" in each for each in notices) == warns


def test_the_flag_for_a_files_warm_up_points_to_the_key():
    assert "warmup_ms" in cli("run", "nr", "--warmup", 100, status=2).stderr


@pytest.mark.parametrize("jobs", [1, 2])
def test_the_progress_counts_the_warm_up(jobs):
    keys = {"traffic_model": "ftp3", "load_bps": 0, "warmup_ms": 1500, "slots": 10, "drops": 2}
    checked, told = prepare(Request(keys, None, "mrt")), []
    execute(checked, chosen_driver(checked.job, in_process=True, jobs=jobs), progress=lambda *each: told.append(each))
    assert told[-1] == (3020, 3020) and told == sorted(told)
    assert jobs > 1 or told[0] == (500, 3020)
