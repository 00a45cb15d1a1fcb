"""The built-in schemes at a BS whose users have data only at times. Each serves those who wait."""

from ...common.model.scenario import Scenario
from ...common.schemes.choice import Choice
from ..schemes import agent_side
from ..schemes.long_term import AntennaRequest
from ..station import Station
from .full_csi import FullCsi
from .local import Uncoordinated
from .priced import Priced
from .refined import Refined
from .side import BurstySide, OnWaitingUsers
from .statistical import Statistical

_SIDES: dict[str, type[BurstySide]] = {
    "statistical": Statistical,
    "refined": Refined,
    "priced": Priced,
    "uncoordinated": Uncoordinated,
    "conventional": FullCsi,
    "searched": FullCsi,
    "wmmse": FullCsi,
}


def serve_waiting_users(station: Station, choice: Choice, scenario: Scenario) -> None:
    """Give a station its scheme's side for bursty traffic. A user's scheme is its own."""
    if choice.code is not None:
        return
    bs, network = station.side.bs, station.side.network
    if choice.name in _SIDES:
        station.side = _SIDES[choice.name](scenario, bs)
    else:
        station.side = OnWaitingUsers(agent_side(choice, scenario, bs))
    station.side.network = network


def skip_full_buffer_plan(station: Station, choice: Choice, scenario: Scenario) -> None:
    """In a launched run with traffic, statistics serve only to follow who waits, and to choose any antennas."""
    if choice.code is None and choice.traits.statistics:
        reports = choice.traits.long_term and (scenario.antenna_muting or not choice.traits.rounds)
        station.reporter = AntennaRequest(scenario, station.side.bs) if reports else station.side
