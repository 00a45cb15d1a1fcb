"""The base station's side. Only the names in `__all__` are public."""

from .closed_form import build_beams
from .embedded import Agent
from .live import AgentStatus

__all__ = ["Agent", "AgentStatus", "build_beams"]
