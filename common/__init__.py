"""What agents and the coordinator share. Only the names in `__all__` are public."""

from .checks.errors import InputError, RunError
from .files.channels.opening import Channels
from .files.gains.gain_table import Gains
from .model.parameters import Parameters
from .schemes.interface import Scheme
from .schemes.policy import Policy

__all__ = ["Channels", "Gains", "InputError", "Parameters", "Policy", "RunError", "Scheme"]
