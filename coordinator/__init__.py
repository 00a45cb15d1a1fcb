"""The coordinator's side. Only the names in `__all__` are public."""

from .large_system.from_gains import optimize

__all__ = ["optimize"]
