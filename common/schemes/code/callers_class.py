"""A class that the caller has imported. Python keeps it as it was, whatever has become of its files since."""

import os
import re
import sys
import time
from glob import glob
from pathlib import Path

from ...checks.errors import InputError
from .loaded_files import patterns
from .places import module_path
from .project import Project

_DATA_FILE = re.compile(r"\.(?!py$)\w{1,12}$")

_texts: dict[Path, tuple[object, bytes | None]] = {}
"""Of each of the caller's modules: its spec, which a reload replaces, and the text that it came from, if known."""
_checked: set[type] = set()


def names_a_file(project: Project) -> bool:
    """Whether a string in the code is the name of a data file in its folder."""
    return any(glob(pattern) for pattern in patterns(project.strings, project.folders, _DATA_FILE))


def check_current(kind: type, project: Project) -> None:
    """Refuse a class that would run old code or old weights under the digest of the new ones."""
    stale = project.files.outdated() - project.files.used_in_calls()
    if kind not in _checked:
        stale |= {file for file in project.files.at_import if _is_newer(file, kind)}
    for file, text in project.sources.items():
        module = sys.modules.get(".".join(module_path(file).relative_to(project.files.folder).parts))
        if module is not None and (file not in _texts or _texts[file][0] is not module.__spec__):
            _texts[file] = module.__spec__, None if kind not in _checked and _is_newer(str(file), kind) else text
        if _text_of(file) != text or (module is not None and _texts[file][1] != text):
            stale.add(str(file))
    if stale:
        raise InputError(
            f"{min(stale)} has changed since {kind.__name__} was imported: reload your modules, the helpers first, or "
            f"name the scheme as '{kind.__module__}:{kind.__name__}', which always takes the files as they are"
        )
    _checked.add(kind)


def _text_of(file: Path) -> bytes | None:
    return file.read_bytes().replace(b"\r\n", b"\n") if file.is_file() else None


def _is_newer(file: str, kind: type) -> bool:
    """A time in the future comes from another machine's clock, and proves nothing."""
    return os.path.exists(file) and getattr(kind, "__defined_ns__", 0) < os.stat(file).st_mtime_ns <= time.time_ns()
