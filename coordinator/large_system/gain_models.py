"""Which deterministic equivalents fit the reports, and how estimated channels change them."""

import numpy as np

from ...common.algebra.arrays import Floats, Ints
from ...common.large_system.equivalents import GainModel, LinkCovariances, SharedCorrelation
from ...common.large_system.links import LinkTable, summed_at
from ...common.model.network import Network


class SharedPilots(SharedCorrelation):
    """The estimates of users who share a pilot are parallel, so together they load a BS as one user would."""

    def __init__(self, links: LinkTable, gains: Floats, pilots: Ints) -> None:
        super().__init__(links, gains)
        streams = np.arange(len(pilots))
        self._pilot_count = int(pilots.max()) + 1
        self._own_pilot = streams, pilots
        heard = pilots[links.users]  # (bs, link)
        # Each link's place in flat arrays (bs, pilot) and (stream, pilot).
        self._by_bs = np.arange(len(gains))[:, None] * self._pilot_count + heard
        self._by_stream = streams[:, None] * self._pilot_count + heard[self._serving]

    def _over_path_gain(self, s: Floats, own: tuple[Ints, Ints], lam: Floats) -> Floats:
        by_pilot = summed_at(self._by_bs, s, len(s) * self._pilot_count).reshape(len(s), -1)
        return super()._over_path_gain(by_pilot, self._own_pilot, lam).take(self._by_stream)


class WithErrors:
    """A model of the estimates, and errors that are taken to have no direction: they add to λ and to every gain."""

    def __init__(self, links: LinkTable, errors: Floats, model: GainModel) -> None:
        self._model = model
        self._errors = errors
        self._serving = links.network.serving
        self._users = links.users

    def __call__(self, beta: Floats, lam: Floats) -> Floats:
        gains = self._model(beta, lam + np.vecdot(self._errors, beta[self._users]))
        gains += self._errors[self._serving]
        return gains


def gain_model(links: LinkTable) -> GainModel:
    """The form of Lemma 1 that fits these reports."""
    errors = error_gains(links)
    pilots = shared_pilots(links.network)
    if all(each.covariances is not None for each in links.statistics):
        model: GainModel = LinkCovariances(links, [each.of_estimates() for each in links.statistics])
    else:
        gains = links.gains if errors is None else np.maximum(links.gains - errors, 0)
        model = SharedCorrelation(links, gains) if pilots is None else SharedPilots(links, gains, pilots)
    return model if errors is None else WithErrors(links, errors, model)


def error_gains(links: LinkTable) -> Floats | None:
    """(bs, link): the mean power per antenna of the estimation errors, if there are any."""
    if not any(each.errors for each in links.statistics):
        return None
    return links.stacked([each.errors.gains if each.errors else np.zeros_like(each.gains) for each in links.statistics])


def shared_pilots(network: Network) -> Ints | None:
    """(user,): each user's pilot, numbered from 0 with no gaps, if any two users share one."""
    if network.pilots is None:
        return None
    senders = np.bincount(network.pilots)
    if senders.max() <= 1:
        return None
    numbers: Ints = np.cumsum(senders > 0) - 1
    return numbers[network.pilots]
