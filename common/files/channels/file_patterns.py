"""From names, wildcards and numbered patterns to a grid of files."""

import glob
import os
import re
from itertools import product
from typing import Any

from ...checks.errors import InputError
from ...checks.notices import some

_PLACEHOLDER = re.compile(r"\{(bs|user)\}")


def _numeric_order(text: str) -> list[int | str]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", text)]


def as_paths(files: Any) -> list[str]:
    paths = files if isinstance(files, list | tuple) else [files]
    if not all(isinstance(each, str | os.PathLike) for each in paths):
        raise InputError("channels must be a path, a list of paths or a NumPy array")
    return [os.fspath(each) for each in paths]


def find_files(files: Any) -> tuple[list[str], dict[str, int]]:
    """The paths in row-major order of their grid, and the grid's axes with their sizes."""
    given = as_paths(files)
    if not given:
        raise InputError("no channel file is named")
    if len(given) == 1 and not os.path.exists(given[0]):
        if _PLACEHOLDER.search(given[0]):
            return _numbered_files(given[0])
        given = sorted(glob.glob(given[0]), key=_numeric_order) or given
    if len({os.path.realpath(path) for path in given}) < len(given):
        raise InputError(f"a channel file is named twice among {some(given)}: give one for each BS")
    return given, {"bs": len(given)} if len(given) > 1 else {}


def _numbered_files(pattern: str) -> tuple[list[str], dict[str, int]]:
    pieces = _PLACEHOLDER.split(pattern)
    axes = pieces[1::2]
    if len(set(axes)) < len(axes):
        raise InputError(f"{pattern}: use each of {{bs}} and {{user}} once")
    expression = r"(\d+)".join(map(re.escape, pieces[::2]))
    matches = (re.fullmatch(expression, path) for path in glob.glob("*".join(map(glob.escape, pieces[::2]))))
    found = {tuple(map(int, match.groups())): match[0] for match in matches if match}
    if not found:
        raise InputError(f"no file fits {pattern}")
    numbers = [sorted(set(column)) for column in zip(*found, strict=True)]
    for place in product(*numbers):
        if place not in found:
            raise InputError(f"{pattern}: the file for {dict(zip(axes, place, strict=True))} is missing")
    return [found[place] for place in product(*numbers)], dict(zip(axes, map(len, numbers), strict=True))
