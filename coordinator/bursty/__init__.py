"""The built-in schemes at the coordinator, for users who have data only at times."""

from ...common.model.scenario import Scenario
from ...common.schemes.choice import Choice
from ..schemes import LONG_TERM, SOLVERS, coordinator_side
from ..schemes.long_term import LongTerm
from ..schemes.side import CoordinatorSide
from .long_term import FollowsWaiting, Refined, Statistical
from .per_slot import FullCsi, Priced

_FOLLOWING: dict[str, type[FollowsWaiting]] = {"statistical": Statistical, "refined": Refined}


def bursty_side(choice: Choice, scenario: Scenario, drop: int) -> CoordinatorSide:
    """For a launched run with traffic, which needs no plan for full buffers."""
    choice, scenario = choice.beamformer, choice.scenario_for_beams(scenario)
    if choice.code is not None:
        return coordinator_side(choice, scenario, drop)
    if choice.name in _FOLLOWING:
        return _FOLLOWING[choice.name](scenario, LongTerm(scenario)).follow_all()
    return FullCsi(scenario, SOLVERS[choice.name]) if choice.name in SOLVERS else Priced(scenario)


def service_side(choice: Choice, scenario: Scenario) -> CoordinatorSide:
    """For the service, whose agents may begin to say who waits at any time."""
    if choice.code is None and choice.name in _FOLLOWING:
        return _FOLLOWING[choice.name](scenario, LONG_TERM[choice.name](scenario))
    return coordinator_side(choice, scenario)
