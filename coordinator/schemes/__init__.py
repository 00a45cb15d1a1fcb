"""The coordinator's side of each scheme that has one."""

from ...common.model.scenario import Scenario
from ...common.schemes.choice import Choice
from .full_csi import Conventional, Searched, SumRate
from .priced import Priced
from .refined import Refined
from .side import CoordinatorSide
from .statistical import Statistical
from .users_scheme import UsersScheme

_SIDES: dict[str, type[CoordinatorSide]] = {
    "statistical": Statistical,
    "refined": Refined,
    "priced": Priced,
    "conventional": Conventional,
    "searched": Searched,
    "wmmse": SumRate,
}


def coordinator_side(choice: Choice, scenario: Scenario, drop: int = 0) -> CoordinatorSide:
    if choice.code is not None:
        return UsersScheme(choice, scenario, drop)
    return _SIDES.get(choice.name, CoordinatorSide)(scenario)
