"""A scheme's surroundings: its own modules, import path and working folder, and the files that it loads.

Every call into a user's code is made `with` its project. That gives the code what it would have in a process of
its own, and gives the caller's surroundings back afterwards.
"""

import os
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from glob import escape
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

from .fingerprint import Sources
from .loaded_files import OPENED_IN_C, LoadedFiles, patterns, spelled_in
from .own_modules import OwnModules
from .places import Homes

_PATH_GLOBS = {"pathlib.Path.glob": "", "pathlib.Path.rglob": "**"}
_EVENTS = {"open", "os.chdir", "os.rename", "os.remove", "ctypes.dlopen", "sqlite3.connect", "glob.glob", *_PATH_GLOBS}

_calls: list[tuple[int, "Project"]] = []
"""The thread and the project of each call that is under way. The last one's surroundings are in place."""
_lock = threading.RLock()
_call_ended = threading.Condition(_lock)
_waiting: set[int] = set()
_noting: set[int] = set()
"""The threads that are taking a file's digest, which opens it too."""


class Project:
    """`homes` is None for a class that the caller has imported, whose modules are the caller's."""

    def __init__(self, folder: Path, sources: Sources, homes: Homes | None) -> None:
        _install_hooks()
        self.modules = None if homes is None else OwnModules(folder, homes, sources)
        self.files = LoadedFiles(folder, sources, self._more_folders)
        self.sources = sources
        self.strings, self.folders = set(spelled_in(sources)), {file.parent for file in sources}
        self.files.watch(patterns(self.strings, self.folders, OPENED_IN_C))
        self._own_cwd: str | None = None
        self._callers_cwd: str | None = None

    def __enter__(self) -> None:
        thread = threading.get_ident()
        with _lock:
            # A process has one `sys.modules`, so threads take turns if their schemes differ.
            while _calls and _calls[-1][1] is not self and all(other != thread for other, _ in _calls):
                _waiting.add(thread)
                _call_ended.wait()
                _waiting.remove(thread)
            before = _calls[-1][1] if _calls else None
            if before is not self:
                if before is not None:
                    before._leave()
                self._arrive()
            _calls.append((thread, self))

    def __exit__(self, *_: object) -> None:
        with _lock:
            before, call = _calls[-1][1], (threading.get_ident(), self)
            del _calls[-1 if _calls[-1] == call else _calls.index(call)]
            if not _calls or _calls[-1][1] is not before:
                before._leave()
                if _calls:
                    _calls[-1][1]._arrive()
                if _waiting:
                    _call_ended.notify_all()

    def start_again(self) -> bool:
        """Whether the import must be repeated, since it may have got one of the caller's modules."""
        if again := self.modules is not None and self.modules.start_again():
            self._own_cwd = None
        return again

    def _arrive(self) -> None:
        if self._own_cwd is not None:
            self._callers_cwd = os.getcwd()
            with suppress(OSError):
                os.chdir(self._own_cwd)
        if self.modules is not None:
            self.modules.put_in()

    def _leave(self) -> None:
        if self.modules is not None:
            self.modules.take_out()
        if (back := self._callers_cwd) is not None:
            self._own_cwd = None
            with suppress(OSError):
                self._own_cwd = None if os.getcwd() == back else os.getcwd()
            os.chdir(back)
            self._callers_cwd = None

    def _more_folders(self) -> list[str]:
        if self.modules is None:
            return []
        return [*self.modules.added, *map(str, self.modules.homes.values())]

    def _note(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "os.chdir":
            self._callers_cwd = self._callers_cwd or os.getcwd()
        elif isinstance(arguments[0], str | bytes | os.PathLike):
            path = os.path.abspath(os.fsdecode(arguments[0]))
            if event == "open":
                self.files.opened(path, arguments[2])
            elif event.startswith("os."):
                self.files.opened(os.fsdecode(arguments[1]) if event == "os.rename" else path, os.O_WRONLY)
            elif event in _PATH_GLOBS:
                self.files.watch([os.path.join(escape(path), _PATH_GLOBS[event], arguments[1])])
            else:
                self.files.watch([path if event == "glob.glob" else escape(path)])


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if _calls and event in _EVENTS and (thread := threading.get_ident()) not in _noting:
        _noting.add(thread)
        try:
            with suppress(OSError):  # such as a working folder that is gone, which the call itself will meet
                for _, project in _calls[-1:]:
                    project._note(event, arguments)
        finally:
            _noting.remove(thread)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        for _, project in _calls[-1:]:
            if project.modules is not None:
                return project.modules.find(name, path)
        return None


@cache
def _install_hooks() -> None:
    """Only in a process that loads a user's scheme, since Python never removes an audit hook."""
    sys.addaudithook(_audit)
    sys.meta_path.insert(0, _Finder)
