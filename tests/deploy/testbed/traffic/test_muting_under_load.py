import numpy as np
import pytest

from joulebeam import run
from joulebeam.common.large_system.load import estimate_load
from joulebeam.deploy.inputs.reported_statistics import ReportedStatistics
from support.samples import job_for

SMALL = {"cells": 3, "wrap_around": False, "drops": 1, "slots": 1500, "warmup_ms": 100, "file_bytes": 250_000}


def on_nr(scheme, **keys):
    return run("nr", schemes=scheme, overrides=SMALL | keys, in_process=True)["schemes"][scheme]


@pytest.mark.parametrize(("load_bps", "antennas"), [(0, 32), (3e6, 32), (15e6, 32), (15e6, 12)])
def test_the_estimate_of_a_load_is_near_what_a_run_draws(load_bps, antennas):
    keys = SMALL | {"load_bps": load_bps, "antennas": antennas, "slots": 3000}
    job = job_for("nr", **keys)
    estimate = estimate_load(job.drop(0), range(3), job.scenario.network, ReportedStatistics(job, 0).statistics)
    assert estimate.power_w.sum() == pytest.approx(on_nr("refined", **keys)["consumed_power_w"], rel=0.1)


@pytest.mark.parametrize("scheme", ["uncoordinated", "statistical", "refined", "conventional"])
def test_muting_saves_power_at_a_light_load_for_little_throughput(scheme):
    whole, muted = (on_nr(scheme, antenna_muting=muting, slots=600) for muting in (False, True))
    assert muted["consumed_power_w"] < 0.97 * whole["consumed_power_w"]
    assert muted["upt_bps"] > 0.85 * whole["upt_bps"]


@pytest.mark.parametrize("scheme", ["uncoordinated", "refined"])
def test_muting_keeps_more_antennas_for_more_load_and_does_not_collapse_when_latency_is_free(scheme):
    def antennas(**keys):
        return np.mean(on_nr(scheme, antenna_muting=True, slots=20, warmup_ms=0, **keys)["active_antennas"])

    light, heavy = antennas(latency_cost_w=0, load_bps=2e6), antennas(latency_cost_w=0, load_bps=40e6)
    assert 2 < light < heavy
    assert light < antennas(latency_cost_w=100, load_bps=2e6)
    assert antennas() < antennas(max_sinr_db=60)


def test_muting_follows_the_mean_load_of_a_trace(tmp_path):
    (trace := tmp_path / "files.csv").write_text(
        "time_s,user,bytes\n" + "".join(f"{n / 100},{n % 4},250000\n" for n in range(20))
    )
    keys = {"traffic_model": str(trace), "warmup_ms": 0, "slots": 200}
    offered = job_for("nr", **SMALL | keys).drop(0).offered
    assert offered.tolist() == [[50e6] * 4 + [0] * 8, [25] * 4 + [0] * 8]
    busy, *idle = on_nr("refined", antenna_muting=True, **keys)["active_antennas"][0]
    assert busy > 4
    assert idle == [1, 1]
