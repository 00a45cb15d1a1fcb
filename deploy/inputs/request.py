"""What the user has asked for, and the checked job that it becomes."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, cast

from numpy.typing import ArrayLike

from ...common.files.channels.opening import Channels
from ...common.model.parameters import Parameters
from ...common.model.scenario_input import ScenarioSource
from ...common.run.job import Job
from ...common.schemes.choice import Named

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Request:
    scenario: ScenarioSource = None
    overrides: Mapping[str, Any] | None = None
    schemes: Named | Iterable[Named] | None = None
    channels: Channels | None = None
    gains: PathLike | ArrayLike | None = None
    parameters: PathLike | Parameters | None = None
    channels_only: bool = False
    """The job is to have no scheme, since it is only drawn, read or scored."""


def as_channels(channels: Channels | PathLike | ArrayLike | None) -> Channels | None:
    return channels if channels is None or isinstance(channels, Channels) else Channels(cast(Any, channels))


@dataclass(frozen=True)
class CheckedJob:
    """A job that is ready to run, with what its results are to say of its input."""

    job: Job
    inputs: dict[str, Any] = field(default_factory=dict)
    """The user's files, and how they were read."""
    positions: dict[str, Any] | None = None
    """Sites, and the users of the first drop, for the map."""
    notices: list[str] = field(default_factory=list)
    coverage: dict[str, Any] | None = None
    """With cells off, what the area loses by that."""
