"""The agent's side of each scheme."""

from ...common.model.scenario import Scenario
from ...common.schemes.choice import Choice
from .closed_forms import Mrt, Vsinr, Zf
from .full_csi import FullCsi
from .priced import Priced
from .refined import Refined
from .side import AgentSide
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
    "mrt": Mrt,
    "zf": Zf,
    "vsinr": Vsinr,
}


def agent_side(choice: Choice, scenario: Scenario, bs: int, drop: int = 0) -> AgentSide:
    return _SIDES[choice.name](scenario, bs) if choice.code is None else UsersScheme(choice, scenario, bs, drop)
