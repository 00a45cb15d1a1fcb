import numpy as np
import pytest

from joulebeam.agents import Agent, build_beams
from joulebeam.agents.live.tracking import Tracker
from joulebeam.agents.radio.running_means import Estimator
from joulebeam.common import InputError
from joulebeam.common.model.scenario import Scenario
from joulebeam.coordinator import optimize
from support import reference
from support.reference import NOISE_W, gaussian
from support.samples import ee, job_for, quick_run, simulated


def test_optimize_and_build_beams_give_the_ee_of_a_run():
    h, statistics = simulated(job_for("paper", correlation=0.5), 100)
    parameters = optimize([each.gains * NOISE_W for each in statistics], {"weights": [1, 2, 3], "correlation": 0.5})
    channels = h.conj() * NOISE_W**0.5
    beams = np.concatenate([build_beams(channels[:, bs], parameters, bs) for bs in range(3)], axis=1)
    summary = quick_run("paper", ["statistical"], overrides={"drops": 1, "correlation": 0.5})
    scored = reference.efficiency(h, beams, np.repeat(range(3), 3), np.tile([1, 2, 3], 3))
    assert scored.mean() == pytest.approx(ee(summary)["statistical"], rel=1e-6)
    np.testing.assert_allclose(build_beams(channels[5, 1], parameters, 1), beams[5, 3:6])


@pytest.mark.parametrize(("csi", "bs"), [(np.ones((5, 4)), 0), (np.full((4, 4), np.nan), 0), (np.ones((4, 4)), 2)])
def test_bad_csi_is_refused(csi, bs):
    with pytest.raises(InputError):
        build_beams(csi * 1e-6, optimize(np.full((2, 2, 2), 1e-12)), bs)


def test_an_agent_with_no_coordinator_uses_the_safe_scheme(start):
    gone = start("coordinator", "--listen", "127.0.0.1:0")
    address = gone.address
    gone.kill()
    csi = gaussian(np.random.default_rng(0), 9, 4)
    with Agent(address, 1) as agent:
        beams = agent.beams(csi.conj() * NOISE_W**0.5)
        assert (agent.status.degraded, agent.status.epoch) == ("no parameters", 0)
        with pytest.raises(InputError, match=r"\(9, 4\)"):
            agent.beams(csi.T * 1e-6)
    np.testing.assert_allclose(
        beams, [reference.direction(csi, np.ones(9), 1, u) / 3**0.5 for u in (3, 4, 5)], atol=1e-9
    )


@pytest.mark.parametrize("covariances", [False, True])
def test_estimates_converge_to_the_true_statistics(covariances):
    h, (true, *_) = simulated(job_for(correlation=0.7, statistics="covariance"), 4000)
    estimator = Estimator(covariances=covariances)
    for block in np.split(h[:, 0], 8):
        estimator.add(block)
    estimate, scale = estimator.statistics(), true.gains[:, None, None]
    np.testing.assert_allclose(estimate.gains, true.gains, rtol=0.05)
    if covariances:
        np.testing.assert_allclose(estimate.covariances / scale, true.covariances / scale, atol=0.06)
    else:
        np.testing.assert_allclose(estimate.spectrum, true.spectrum, rtol=0.05)


def test_drift_is_a_change_of_gain_or_of_direction_and_not_fading():
    random, tracker = np.random.default_rng(0), Tracker(Scenario(), 0)

    def window(shape):
        return [*filter(None, map(tracker.add, gaussian(random, 200, 9, 4) * shape))][-1]

    first = window([1, 1, 0, 0])
    assert not tracker.drifted(first, window([1, 1, 0, 0]))
    assert tracker.drifted(first, window([2, 2, 0, 0]))
    assert tracker.drifted(first, window([0, 0, 1, 1]))


@pytest.mark.parametrize(
    "arguments",
    [{"csi": None}, {"csi": [[1, 2], [3]]}, {"csi": "text"}, {"slot": 1.5}, {"wait_s": "long"}],
    ids=str,
)
def test_an_agent_refuses_arguments_of_the_wrong_kind(start, arguments):
    address = start("coordinator", "--listen", "127.0.0.1:0").address
    with Agent(address, 0) as agent, pytest.raises(InputError, match=f"{next(iter(arguments))} must be"):
        agent.beams(**{"csi": np.zeros((9, 4))} | arguments)


@pytest.mark.parametrize("arguments", [{"coordinator": 5555}, {"bs": "0"}, {"scenario": 3}, {"scheme": 3}, {"key": 3}])
def test_an_agent_is_not_made_from_arguments_of_the_wrong_kind(arguments):
    with pytest.raises(InputError, match=r"must be|not an address"):
        Agent(**{"coordinator": "127.0.0.1:0", "bs": 0} | arguments)
