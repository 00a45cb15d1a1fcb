"""The coordinator's side of each scheme that has one."""

from typing import Any

from ...common.model.scenario import Scenario
from ...common.schemes.choice import Choice
from .full_csi import FullCsi, Solver, conventional, searched, sum_rate
from .long_term import LongTerm
from .muting import AntennaChoice, MutedFullCsi
from .priced import Priced
from .refined import Refined
from .side import CoordinatorSide
from .statistical import Saved, Statistical
from .users_scheme import UsersScheme

LONG_TERM: dict[str, type[LongTerm]] = {"statistical": Statistical, "refined": Refined, "priced": Priced}
SOLVERS: dict[str, Solver] = {"conventional": conventional, "searched": searched, "wmmse": sum_rate}


def coordinator_side(
    choice: Choice, scenario: Scenario, drop: int = 0, saved: dict[str, Any] | None = None
) -> CoordinatorSide:
    """`saved` are parameters that `statistical` sends in place of optimising."""
    if choice.code is not None:
        return UsersScheme(choice, scenario, drop)
    if choice.name in SOLVERS:
        return (MutedFullCsi if scenario.antenna_muting else FullCsi)(scenario, SOLVERS[choice.name])
    if choice.name not in LONG_TERM:
        return CoordinatorSide(scenario)
    saved = saved if choice.name == "statistical" else None
    side = LONG_TERM[choice.name](scenario) if saved is None else Saved(scenario, saved)
    if scenario.antenna_muting:
        fixed = None if saved is None else saved.get("active_antennas", scenario.network.active)
        side.solve = AntennaChoice(scenario, side.solve, fixed)
    return side
