from itertools import islice

import numpy as np

from joulebeam.common.radio.streams import ARRIVALS
from joulebeam.deploy.testbed.traffic.arrivals import arrivals
from support.samples import job_for


def test_a_users_files_follow_one_stream_however_often_and_far_they_are_read():
    job = job_for("bursty", load_bps=8e6, file_bytes=1000, seed=3)  # one file a slot
    expected = np.random.default_rng((3, ARRIVALS, 2, 5)).standard_exponential(200).cumsum()
    for count in (10, 200, 200):
        times = [time for time, _ in islice(arrivals(job, 2)[5](), count)]
        np.testing.assert_allclose(times, expected[:count])
