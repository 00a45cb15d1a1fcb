"""Beams tried on the coordinator's Monte Carlo samples of the channels. Each BS's csi is (sample, link, antenna)."""

from collections.abc import Sequence

import numpy as np

from ...common.algebra.arrays import Complexes, Floats
from ...common.algebra.beams import leakage_beams, received_power
from ...common.model.network import Network
from ...common.model.statistics import Statistics
from .optimiser import Iterate


def closed_form_beams(
    network: Network, statistics: Sequence[Statistics], sampled: Sequence[Complexes], point: Iterate
) -> list[Complexes]:
    """The paper's beams (sample, own user, antenna) of each BS."""
    return [
        leakage_beams(each.local_csi(csi, own), point.beta[each.users], lam, point.power_w[own])
        for csi, own, lam, each in zip(sampled, network.own, point.lam, statistics, strict=True)
    ]


def sampled_sinr(
    network: Network, statistics: Sequence[Statistics], sampled: Sequence[Complexes], beams: Sequence[Complexes]
) -> Floats:
    """The SINR (sample, user), on as many of the first samples as have beams."""
    signal, interference = np.zeros((2, len(beams[0]), network.total_users))
    for csi, own, sent, each in zip(sampled, network.own, beams, statistics, strict=True):
        signal[:, own], received = received_power(each.local_csi(csi[: len(sent)], own), sent)
        interference[:, each.users] += received
    sinr: Floats = signal / (1 + interference)
    return sinr
