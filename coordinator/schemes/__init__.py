"""The coordinator's side of each scheme that has one."""

from typing import Any

from ...common.run.drop import Drop
from ...common.schemes.choice import Choice
from .full_csi import SOLVERS, FullCsi
from .priced import Priced
from .refined import Refined
from .side import CoordinatorSide
from .statistical import Statistical
from .users_scheme import UsersScheme

_SIDES = {"refined": Refined, "priced": Priced}


def coordinator_side(choice: Choice, drop: Drop, saved: dict[str, Any] | None = None) -> CoordinatorSide:
    """`saved` are parameters that `statistical` sends in place of optimising."""
    choice, drop = choice.beamformer, choice.drop_for_beams(drop)
    if choice.code is not None:
        return UsersScheme(choice, drop)
    if choice.name in SOLVERS:
        return FullCsi(drop, SOLVERS[choice.name])
    if choice.name == "statistical":
        return Statistical(drop, saved)
    return _SIDES.get(choice.name, CoordinatorSide)(drop)
