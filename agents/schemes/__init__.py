"""The half of each scheme that runs at a base station."""

from ...common.run.drop import Drop
from ...common.schemes.choice import Choice
from .closed_forms import CLOSED_FORMS, ClosedForm
from .full_csi import FullCsi
from .peers import PeerScheme
from .priced import Priced
from .refined import Refined
from .side import AgentSide, Aside
from .statistical import Statistical
from .uncoordinated import Uncoordinated
from .users_scheme import UsersScheme

_SIDES: dict[str, type[AgentSide]] = {
    "statistical": Statistical,
    "refined": Refined,
    "priced": Priced,
    "uncoordinated": Uncoordinated,
}
"""The built-in schemes, apart from the full-CSI ones and those of `CLOSED_FORMS`."""


def agent_side(choice: Choice, drop: Drop, bs: int, aside: Aside) -> AgentSide:
    drop = choice.drop_for_beams(drop)
    choice = choice.beamformer
    if choice.traits.peers:
        return PeerScheme(drop, bs, aside, choice)
    if choice.code is not None:
        return UsersScheme(drop, bs, aside, choice)
    if choice.traits.full_csi:
        return FullCsi(drop, bs, aside)
    if choice.name in CLOSED_FORMS:
        return ClosedForm(drop, bs, aside, CLOSED_FORMS[choice.name])
    return _SIDES[choice.name](drop, bs, aside)
