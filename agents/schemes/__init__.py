"""The agent's side of each scheme, and the sources of their prices."""

from ...common.run.drop import Drop
from ...common.schemes.choice import Choice
from .closed_forms import CLOSED_FORMS, ClosedForm
from .full_csi import FullCsi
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
    "conventional": FullCsi,
    "searched": FullCsi,
    "uncoordinated": Uncoordinated,
    "wmmse": FullCsi,
}


def agent_side(choice: Choice, drop: Drop, bs: int, aside: Aside) -> AgentSide:
    choice, drop = choice.beamformer, choice.drop_for_beams(drop)
    if choice.code is not None:
        return UsersScheme(drop, bs, aside, choice)
    if choice.name in CLOSED_FORMS:
        return ClosedForm(drop, bs, aside, CLOSED_FORMS[choice.name])
    return _SIDES[choice.name](drop, bs, aside)
