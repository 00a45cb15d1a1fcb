"""The two ways in which a command fails."""

import difflib
import re
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import FrameType

_UNITS = ("db", "dbm", "w", "mw", "hz", "khz", "mhz", "ghz", "m", "km", "s", "ms", "kmh", "bps", "mbps", "deg")
_OUR_FRAMES = ("joulebeam.", "importlib", "_frozen_importlib")


class InputError(ValueError):
    """A scenario, a file or an argument is wrong. The message names the cause, and a command exits with 2.

    >>> from joulebeam import InputError, draw
    >>> try:
    ...     draw({"antennas": 0})
    ... except InputError as error:
    ...     "antennas" in str(error)
    True
    """


class SchemeError(InputError):
    """A user's scheme was found, and its code cannot be used."""


class RunError(RuntimeError):
    """The input was fine and the run failed, as when a scheme raises. A command exits with 1.

    >>> from joulebeam import RunError, Scheme, run
    >>> class Broken(Scheme):
    ...     def beams(self, csi):
    ...         return 1 / 0
    >>> try:
    ...     run("paper", schemes=[Broken], in_process=True)
    ... except RunError as error:
    ...     "ZeroDivisionError" in str(error)
    True
    """


@contextmanager
def users_code(what: str, kind: type[Exception]) -> Iterator[None]:
    """An exception in the block becomes our error of this kind, which shows the traceback from the user's frame on."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = error.__traceback__
        while frames is not None and _is_ours(frames.tb_frame):
            frames = frames.tb_next
        shown = [frame for frame, _ in traceback.walk_tb(frames)]
        while isinstance(error, InputError) and shown and _is_ours(shown[-1]):  # its message says it all
            shown.pop()
        lines = traceback.format_exception(type(error), error, frames, limit=len(shown) or None)
        raise kind(f"{what}:\n{''.join(lines).rstrip()}") from error


def _is_ours(frame: FrameType) -> bool:
    return bool(frame.f_globals.get("__name__", "").startswith(_OUR_FRAMES))


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest right one if that is really near, or else all of them."""
    choices = list(known)
    near = [choice for choice in choices if _is_near(name.lower(), choice.lower())]
    nearest = max(
        near,
        key=lambda each: (each.removeprefix(f"{name}_") in _UNITS, _likeness(name.lower(), each.lower())),
        default=None,
    )
    cure = f"did you mean '{nearest}'?" if nearest else f"choose from {', '.join(choices)}"
    return InputError(f"unknown {what} '{name}': {cure}")


def _likeness(first: str, second: str) -> float:
    return difflib.SequenceMatcher(None, first, second).ratio()


def _is_near(name: str, choice: str) -> bool:
    """Words that the two share, and units, prove nothing: noise_power_dbm is not near static_power_dbm."""
    given, right = ([word for word in re.split(r"[\W_]+", each) if word not in _UNITS] for each in (name, choice))
    odd = "".join(word for word in given if word not in right)
    lacking = "".join(word for word in right if word not in given)
    if not odd:
        return _likeness(name, choice) >= 0.5
    return _likeness(odd, lacking) >= 0.8 or _likeness("".join(given), "".join(right)) >= 0.9


def check_format(found: object, newest: int, what: object) -> None:
    """Every stored format has a version. Older ones open; newer ones are refused, not guessed at."""
    if not isinstance(found, int | float) or isinstance(found, bool) or not found >= 1 or found % 1:
        raise InputError(f"{what} has no valid format number: found {found!r}")
    if found > newest:
        raise InputError(f"{what} has format {found}, and this release reads up to {newest}: upgrade Joulebeam")
