"""The coordinator's side. Only the names in `__all__` are public."""

from .large_system.planning import optimize

__all__ = ["optimize"]
