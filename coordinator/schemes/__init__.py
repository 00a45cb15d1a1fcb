"""The coordinator's side of each scheme that has one."""

from typing import Any

from ...common.run.drop import Drop
from ...common.schemes.choice import Choice
from .full_csi import SOLVERS, FullCsi
from .peers import PeerScheme
from .priced import Priced
from .refined import Refined
from .side import CoordinatorSide
from .statistical import Statistical
from .users_scheme import UsersScheme

_SIDES: dict[str, type[CoordinatorSide]] = {"statistical": Statistical, "refined": Refined, "priced": Priced}
"""The built-in schemes that send anything, apart from the full-CSI ones of `SOLVERS`."""


def coordinator_side(choice: Choice, drop: Drop, saved: dict[str, Any] | None = None) -> CoordinatorSide:
    """`saved` are parameters that `statistical` sends in place of optimising."""
    drop = choice.drop_for_beams(drop)
    choice = choice.beamformer
    if choice.traits.peers:
        return PeerScheme(choice, drop)
    if choice.code is not None:
        return UsersScheme(choice, drop)
    if not choice.traits.coordinated:
        return CoordinatorSide(drop)
    if choice.traits.full_csi:
        return FullCsi(drop, SOLVERS[choice.name])
    if choice.name == "statistical" and saved is not None:
        return Statistical(drop, saved)
    return _SIDES[choice.name](drop)
