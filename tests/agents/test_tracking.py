import numpy as np
import pytest

from joulebeam.agents.live.tracking import Tracker
from joulebeam.agents.radio.running_means import Estimator
from support.samples import job_for, simulated


def reports(channels, scenario):
    """The slots after which a live agent would report."""
    tracker, reported, slots = Tracker(scenario, 0), None, []
    for slot, csi in enumerate(channels, 1):
        if (latest := tracker.add(csi)) is not None and (reported is None or tracker.drifted(reported, latest)):
            reported = latest
            slots.append(slot)
    return slots


@pytest.mark.parametrize("statistics", ["gains", "covariance"])
def test_slow_fading_gets_a_warning_and_is_no_drift_but_a_change_of_gain_is(statistics, caplog):
    job = job_for(speed_kmh=3, statistics=statistics)
    channels = simulated(job, 12000)[0][:, 0]
    channels[6000:] *= 3
    slots = np.array(reports(channels, job.scenario))
    assert slots[0] == 100
    assert 1 <= (slots <= 6000).sum() <= 2 < len(slots) <= 4
    assert ["spans about 1.9 coherence times" in each.message for each in caplog.records] == [True]


def test_a_channel_that_stands_still_gets_a_warning_and_its_change_is_reported(caplog):
    job = job_for(statistics="covariance")
    channels = np.repeat(simulated(job, 2)[0][:, 0], 450, axis=0)
    first, second = reports(channels, job.scenario)
    assert first == 100
    assert 600 <= second < 620
    assert "give the channels' directions away" in caplog.text


def test_fast_fading_gets_no_warning(caplog):
    job = job_for(speed_kmh=60)
    assert (reports(simulated(job, 1000)[0][:, 0], job.scenario), caplog.text) == ([100], "")


@pytest.mark.parametrize("window", [1, 3, 100])
@pytest.mark.parametrize("keys", [{}, {"antennas": 32}, {"subbands": 3}], ids=str)
def test_work_in_steps_keeps_up_and_gives_each_windows_own_covariances(window, keys):
    job = job_for(statistics="covariance", statistics_slots=window, **keys)
    slots = job.scenario.network.bands.by_slot(simulated(job, 330)[0][:, 0])
    tracker = Tracker(job.scenario, 0)
    estimates = [*filter(None, map(tracker.add, slots))]
    expected = []
    for first in range(0, 300, window):
        estimator = Estimator(covariances=True)
        estimator.add(np.concatenate(slots[first : first + window]))
        expected.append(estimator.statistics().covariances)
    assert len(estimates) >= len(expected)
    for found, covariances in zip(estimates, expected, strict=False):
        np.testing.assert_allclose(found.covariances, covariances, rtol=1e-9)


@pytest.mark.parametrize("statistics", ["gains", "covariance"])
@pytest.mark.parametrize("speed_kmh", [None, 3])
def test_with_sounding_on_demand_a_gain_is_the_mean_over_the_slots_with_a_pilot(statistics, speed_kmh):
    job = job_for(speed_kmh=speed_kmh, statistics=statistics, sounding="on_demand", antennas=16)
    channels, (true, *_) = simulated(job, 3000)
    slots, users = np.arange(3000)[:, None], np.arange(9)
    sounds = (slots // 20 % 5 == users % 5) & (slots >= 100 * users)  # User u is first heard in window u.
    channels = channels[:, 0] * sounds[..., None]
    tracker = Tracker(job.scenario, 0)
    estimates = {slot: found for slot, csi in enumerate(channels) if (found := tracker.add(csi)) is not None}
    for user in users:
        assert min(slot for slot, found in estimates.items() if found.gains[user]) < 100 * user + 150
    for found in estimates.values():
        heard = found.gains > 0
        np.testing.assert_allclose(np.log2(found.gains[heard] / true.gains[heard]), 0, atol=1)
        if statistics == "covariance":
            np.testing.assert_allclose(np.einsum("unn->u", found.covariances).real, 16 * found.gains)
    assert len(reports(channels, job.scenario)) <= 9
