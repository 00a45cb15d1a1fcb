"""The agent's side of each scheme."""

from ...common.model.scenario import Scenario
from .closed_forms import Mrt, Vsinr, Zf
from .full_csi import FullCsi
from .priced import Priced
from .refined import Refined
from .side import AgentSide
from .statistical import Statistical

_SIDES: dict[str, type[AgentSide]] = {
    "statistical": Statistical,
    "refined": Refined,
    "priced": Priced,
    "conventional": FullCsi,
    "wmmse": FullCsi,
    "mrt": Mrt,
    "zf": Zf,
    "vsinr": Vsinr,
}


def agent_side(scheme: str, scenario: Scenario, bs: int) -> AgentSide:
    return _SIDES[scheme](scenario, bs)
