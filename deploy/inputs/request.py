"""What the user has asked for, and the checked job that it becomes."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...common.files.layout import Channels
from ...common.job import Job
from ...common.model.scenario_input import ScenarioSource
from ...common.schemes.choice import Named

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Request:
    scenario: ScenarioSource = None
    overrides: Mapping[str, Any] | None = None
    schemes: Named | Iterable[Named] | None = None
    channels: Channels | None = None
    gains: PathLike | None = None
    parameters: PathLike | None = None


@dataclass(frozen=True)
class CheckedJob:
    """A job that is ready to run, with what its results are to say of its input."""

    job: Job
    inputs: dict[str, Any] = field(default_factory=dict)
    """The user's files, and how they were read."""
    positions: dict[str, Any] | None = None
    """Sites, and the users of the first drop, for the map."""
    notices: list[str] = field(default_factory=list)
