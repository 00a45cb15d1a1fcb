"""A report of statistics, checked and unpacked."""

from dataclasses import dataclass

import numpy as np

from ...common.algebra.arrays import Complexes, Floats, Ints
from ...common.algebra.covariances import ZERO, Covariances, Full, White, semidefinite
from ...common.model.network import Network
from ...common.model.scenario import MAX_SNR
from ...common.model.statistics import Statistics
from ...common.wire import messages as m


@dataclass(frozen=True, eq=False)
class Report:
    number: int
    statistics: Statistics
    """Of the links that the BS has reported. Its answers list the same ones."""

    @property
    def links(self) -> Ints:
        return self.statistics.users


def read_report(network: Network, bs: int, message: m.Statistics) -> Report:
    users, antennas = network.total_users, network.antennas
    links = np.arange(users) if message.links is None else _checked_links(network, bs, message.links)
    covariances = None
    spectrum: Floats = np.ones(antennas)
    if message.covariances is not None:
        covariances = _covariances("covariances", message.covariances, len(links), antennas)
        gains = Full(covariances).gains
    elif message.gains is not None:
        m.expect_levels("gains", message.gains, len(links))
        gains = message.gains
    else:
        raise m.ProtocolError("statistics need gains or covariances")
    if message.spectrum is not None:
        m.expect_levels("spectrum", message.spectrum, antennas)
        if abs(message.spectrum.mean() - 1) > 1e-3:
            raise m.ProtocolError(f"spectrum must sum to the {antennas} antennas")
        spectrum = message.spectrum
    if gains.max(initial=0) > 1e6 * MAX_SNR:
        raise m.ProtocolError("a gain is over 280 dB above the noise")
    # Squares of smaller gains would underflow, and no such link can carry anything.
    gains = np.where(gains < 1e-60, 0.0, gains)
    errors = read_errors(message.errors, len(links), antennas)
    return Report(message.report, Statistics(gains, spectrum, covariances, errors, links))


def _checked_links(network: Network, bs: int, links: Ints) -> Ints:
    if links.ndim != 1 or (np.diff(links) <= 0).any() or (links >= network.total_users).any():
        raise m.ProtocolError(f"links must be rising user numbers below {network.total_users}")
    if (network.serving[links] == bs).sum() != network.users[bs]:
        raise m.ProtocolError("links must include all the own users")
    return links


def read_errors(packed: Floats | None, links: int, antennas: int) -> Covariances:
    if packed is None:
        return ZERO
    if packed.ndim > 1:
        return Full(_covariances("errors", packed, links, antennas))
    m.expect_levels("errors", packed, links)
    return White(packed)


def _covariances(name: str, packed: Floats, links: int, antennas: int) -> Complexes:
    m.expect_shape(name, packed, links, antennas, antennas)
    matrices = Full.unpacked(packed).full
    values = np.linalg.eigvalsh(matrices)
    if (values[:, 0] < -1e-4 * values[:, -1] - 1e-30).any():
        raise m.ProtocolError(f"one of the {name} has a negative eigenvalue")
    return semidefinite(matrices)
