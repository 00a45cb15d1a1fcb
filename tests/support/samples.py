"""Scenarios, channels and runs to test with."""

from pathlib import Path

import numpy as np
import pytest

from joulebeam.agents.radio.links import Radio
from joulebeam.agents.radio.sources import open_source
from joulebeam.deploy import run
from joulebeam.deploy.inputs.prepare import prepare
from joulebeam.deploy.inputs.request import Request
from support.reference import NOISE_W, gaussian

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT.parent / "shared" / "data"
BEST_OF_FOUR_STARTS = {"rt_munich_nt4_k3": 17.289e6, "rt_munich_nt16_k6": 28.126e6, "uma_seed1_nt8_k4": 22.098e6}
"""Of WMMSE, in each slot. A search over the served users gives the best known."""
BEST_KNOWN = {"rt_munich_nt4_k3": 17.698e6, "rt_munich_nt16_k6": 30.148e6, "uma_seed1_nt8_k4": 22.275e6}
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the channel data is not in ../shared/data")


def job_for(base=None, **keys):
    return prepare(Request(base, keys, "statistical")).job


def joint_case(keys, slots, drop=0):
    """A drop of `cellfree`: its network, its clusters, and its channels (slot, bs, user, antenna)."""
    job = job_for("cellfree", **keys | {"slots": slots, "drops": drop + 1})
    left, network = job.drop(drop), job.drop(drop).scenario.network
    csi = [Radio(job, left, bs).known(range(slots), network.antennas).h for bs in range(network.cells)]
    return network, left.clusters, np.stack(csi, axis=1)


def simulated(job, slots, drop=0, first=0):
    """The channels (slot, bs, user, antenna) and statistics that the agents of a run would have."""
    sources = [open_source(job, bs, drop) for bs in range(job.scenario.cells)]
    return np.stack([each.read(first, slots) for each in sources], axis=1), [each.statistics() for each in sources]


def native_channels(slots=12, cells=2, users=2, antennas=3, seed=0):
    """H (slot, bs, cell, user, antenna) as a simulator writes it, with own links at about 13 dB a watt."""
    random = np.random.default_rng(seed)
    snr = random.uniform(0.5, 2, (cells, cells, users, 1)) * (1 + 19 * np.eye(cells))[..., None, None]
    return gaussian(random, slots, cells, cells, users, antennas) * np.sqrt(snr * NOISE_W)


def quick_run(scenario=None, schemes=None, **options):
    return run(scenario, schemes=schemes, in_process=True, **options)


def ee(summary):
    return {name: figures["ee_bit_per_joule"] for name, figures in summary["schemes"].items()}
