"""The two ways in which a command fails."""

import difflib
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_OUR_FRAMES = ("joulebeam.", "importlib", "_frozen_importlib")


class InputError(ValueError):
    """A scenario, a file or an argument is wrong. The command line exits with 2."""


class SchemeError(InputError):
    """A user's scheme was found, and its code cannot be used."""


class RunError(RuntimeError):
    """The input was fine and the run failed. The command line exits with 1."""


@contextmanager
def users_code(what: str, kind: type[Exception]) -> Iterator[None]:
    """An exception in the block becomes our error of this kind, which shows the traceback from the user's frame on."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = error.__traceback__
        while frames is not None and frames.tb_frame.f_globals.get("__name__", "").startswith(_OUR_FRAMES):
            frames = frames.tb_next
        raise kind(f"{what}:\n{''.join(traceback.format_exception(type(error), error, frames)).rstrip()}") from error


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest right one or else all of them."""
    choices = list(known)
    nearest = difflib.get_close_matches(name.lower(), choices, n=1, cutoff=0.5)
    cure = f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(choices)}"
    return InputError(f"unknown {what} '{name}': {cure}")


def check_format(found: object, newest: int, what: object) -> None:
    """Every stored format has a version. Older ones open; newer ones are refused, not guessed at."""
    if not isinstance(found, int | float) or isinstance(found, bool) or not found >= 1 or found % 1:
        raise InputError(f"{what} has no valid format number: found {found!r}")
    if found > newest:
        raise InputError(f"{what} has format {found}, and this release reads up to {newest}: upgrade Joulebeam")
