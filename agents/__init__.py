"""The base station's side. Only the names in `__all__` are public."""

from .closed_form import build_beams
from .live.embedded import Agent
from .live.station import AgentStatus

__all__ = ["Agent", "AgentStatus", "build_beams"]
