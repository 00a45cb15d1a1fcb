"""Agents that are kept at work in the background, for tests of the services."""

import threading
import time
from collections import Counter
from contextlib import contextmanager

import numpy as np

from joulebeam.agents import Agent
from joulebeam.common.wire.address import Address
from joulebeam.deploy.hosts.status import query_status
from support.samples import job_for, simulated

RECOVERY_S = 5
"""The promised time from the return of a coordinator to a new epoch."""


class Worker:
    """An embedded agent that is given a slot every 2 ms, for two minutes at most."""

    def __init__(self, agent, channels):
        self.agent, self.gain, self.states, self.faults = agent, 1.0, Counter(), []
        self._channels, self._stop = channels, threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def _work(self):
        for slot in range(60_000):
            try:
                beams = self.agent.beams(self.gain * self._channels[slot % len(self._channels)])
                assert beams.shape == (3, 4)
                assert (np.abs(beams) ** 2).sum() <= 39.82
            except Exception as error:
                self.faults.append(error)
            self.states[self.status.degraded] += 1
            if self._stop.wait(0.002):
                return

    @property
    def status(self):
        return self.agent.status

    @property
    def healthy(self):
        return self.status.connected and self.status.epoch and not self.status.degraded

    def stop(self):
        self._stop.set()
        self._thread.join()
        self.agent.close()


@contextmanager
def working(address, stations=(0, 1, 2), scenario=None, keys=None, **options):
    job = job_for(**scenario or {})
    channels = simulated(job, 100)[0].conj() * job.scenario.noise_w**0.5
    workers = [
        Worker(Agent(address, bs, scenario, key=keys and keys / f"bs{bs}.key", **options), channels[:, bs])
        for bs in stations
    ]
    try:
        yield workers
    finally:
        for worker in workers:
            worker.stop()
    for worker in workers:
        if worker.faults:
            raise worker.faults[0]


def polled_status(address):
    """What `joulebeam status` shows, for a loop that waits. A process for each look would fill a core."""
    time.sleep(0.1)
    return query_status(Address.parse(address), None)
