"""The coordinator's side of each scheme that has one."""

from ...common.model.scenario import Scenario
from .full_csi import Conventional, SumRate
from .priced import Priced
from .refined import Refined
from .side import CoordinatorSide
from .statistical import Statistical

_SIDES: dict[str, type[CoordinatorSide]] = {
    "statistical": Statistical,
    "refined": Refined,
    "priced": Priced,
    "conventional": Conventional,
    "wmmse": SumRate,
}


def coordinator_side(scheme: str, scenario: Scenario) -> CoordinatorSide:
    return _SIDES[scheme](scenario)
