"""With several servers, a BS may have a cluster and no user of its own."""

import numpy as np
import pytest

from joulebeam import RunError, Scheme
from joulebeam.common.schemes.loading import code_of, mentions
from support.samples import quick_run

HELPED = {"users_per_cell": [2, 0, 1], "servers": "all", "max_power_dbm": 30, "drops": 1, "slots": 3}
NOTEBOOK = """
import numpy as np
from joulebeam import Scheme

def matched(scheme, csi):
    beams = csi[:, scheme.cluster_users].conj()
    return np.sqrt(scheme.limit_w) * beams / np.linalg.norm(beams, axis=(1, 2), keepdims=True)

class InHelper(Scheme):
    def beams(self, csi):
        return matched(self, csi)
"""


def radiated_w(scheme):
    (figures,) = quick_run(HELPED, [scheme])["schemes"].values()
    return figures["peak_bs_power_w"]


def test_it_sends_wherever_the_code_that_reads_its_cluster_is_written():
    cell = {"__name__": "__main__"}
    exec(NOTEBOOK, cell)
    assert radiated_w(cell["InHelper"]) == pytest.approx([1, 1, 1])
    assert mentions(code_of(cell["InHelper"]), "cluster_users")


def test_it_is_silent_under_a_scheme_that_knows_only_its_own_users():
    class OwnOnly(Scheme):
        def beams(self, csi):
            own = csi[:, self.own].conj()
            return own / np.linalg.norm(own, axis=2, keepdims=True) * (self.limit_w / own.shape[1]) ** 0.5

    assert radiated_w(OwnOnly) == pytest.approx([1, 0, 1])


def test_its_failure_ends_the_run_if_the_scheme_has_read_its_cluster():
    class Faulty(Scheme):
        def __init__(self):
            self.served = self.cluster_users

        def beams(self, csi):
            return 0 * csi[:, self.served] * (1 / self.users_per_cell[self.bs])

    with pytest.raises(RunError, match=r"(?s)at bs 1 failed.*ZeroDivisionError"):
        radiated_w(Faulty)
