"""What agents and the coordinator share. Only the names in `__all__` are public."""

from .errors import InputError, RunError
from .files.gain_table import Gains
from .files.layout import Channels
from .model.parameters import Parameters
from .schemes.interface import Scheme

__all__ = ["Channels", "Gains", "InputError", "Parameters", "RunError", "Scheme"]
