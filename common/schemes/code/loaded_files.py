"""The files that a scheme loads from its own folders, such as trained weights. What it writes is no part of it."""

import ast
import hashlib
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from glob import escape, glob
from pathlib import Path

from .fingerprint import SITE_FOLDERS, Sources, syntax_nodes

Stamp = tuple[int, ...]
Report = dict[str, str]
"""Each file's SHA-256 or one of the three words below, by its path from the scheme's folder."""

ABSENT, WRITTEN, CHANGED = "absent", "written", "changed"

OPENED_IN_C = re.compile(r"\.(h5|hdf5|mat|nc|onnx|parquet|pt|pth|safetensors|tflite)$")
"""Libraries open these in compiled code, where Python does not see it. They count if the scheme spells their name."""

_PLACEHOLDER = re.compile(r"\{.*?\}|%\d*\w")
_BYTECODE = re.compile(r"__pycache__/([^/]+)\.cpython-[^/]*\.pyc$")
_OURS = [str(Path(__file__).parents[3] / name) for name in ("agents", "common", "coordinator", "deploy")]
_ANEW: Stamp = (0,)
_RACY_BYTES = 2**20
"""A smaller file can be rewritten within one tick of the file system's clock, so its digest is never cached."""


def stamp_of(path: str) -> Stamp:
    """Empty if there is no such file."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def digest_of(path: str) -> str:
    if not os.path.isfile(path):
        return ABSENT
    stamp = stamp_of(path)
    return (_digest if stamp > (_RACY_BYTES,) else _digest.__wrapped__)(path, stamp)


@lru_cache(1024)
def _digest(path: str, stamp: Stamp) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ABSENT


def spelled_in(sources: Sources) -> Iterator[str]:
    """The strings of the code, with a star for each field of an f-string."""
    for text in sources.values():
        pieces: set[ast.AST] = set()
        for node in syntax_nodes(text):
            if isinstance(node, ast.JoinedStr):
                pieces.update(node.values)
                yield "".join(str(each.value) if isinstance(each, ast.Constant) else "*" for each in node.values)
            elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in pieces:
                yield _PLACEHOLDER.sub("*", node.value)


def patterns(strings: Iterable[str], folders: Iterable[Path], ending: re.Pattern[str]) -> list[str]:
    """Glob patterns for the strings that end so: in these folders, and in those that other strings lead to."""
    parts = {part for text in strings if text.isprintable() for part in text.split("/")} - {"", ".", ".."}
    names = [part for part in parts if ending.search(part)]
    places = list(dict.fromkeys(folders)) if names else []
    for place in places:
        places += [each for part in parts if os.path.isdir(each := place / part) and not os.path.islink(each)]
    return [os.path.join(escape(str(place)), name) for place in set(places) for name in names]


class LoadedFiles:
    def __init__(self, folder: Path, sources: Sources, more_folders: Callable[[], Iterable[str]]) -> None:
        self.folder, self._real, self._more_folders = str(folder), str(folder.resolve()), more_folders
        self._sources = {str(file) for file in sources}
        self._read: dict[str, tuple[Stamp, str]] = {}
        self._written: set[str] = set()
        self._watched: dict[str, dict[str, Stamp]] = {}
        """The files that each pattern matched before the scheme ran."""
        self._changed_unseen: set[str] = set()
        """Those that have changed in a run: the scheme's output, or else weights that were being retrained."""
        self._created: set[str] | None = set()
        """During the import: the files that it has made from nothing."""
        self.at_import: set[str] = set()

    def opened(self, given: str, flags: int) -> None:
        reading = flags & os.O_ACCMODE == os.O_RDONLY
        if (path := self._own(_BYTECODE.sub(r"\1.py", given) if reading else given)) is None:
            return
        if flags & os.O_ACCMODE == os.O_RDWR and not flags & (os.O_TRUNC | os.O_APPEND | os.O_EXCL):
            self.watch([escape(path)])
        elif not reading:
            if self._created is not None and flags & os.O_TRUNC and self._read.get(path, ((),))[0] == ():
                self._created.add(path)
            self._written.add(path)
        elif self._created is not None and path in self._created:  # as in: train if there are no weights, then load
            self._created.remove(path)
            self._written.remove(path)
            self._read[path] = stamp_of(path), digest_of(path)
        elif path not in self._written and not os.path.isdir(path):
            stamp, before = stamp_of(path), self._read.get(path)
            if before is None or before[0] != stamp:
                digest = digest_of(path)
                same = before is None or before[0] == _ANEW or before[1] == digest
                self._read[path] = stamp, digest if same else CHANGED

    def watch(self, wanted: Iterable[str]) -> None:
        """Files that the scheme may read unseen. If any that a pattern matches changes in a run, all are its output."""
        for pattern in wanted:
            if pattern not in self._watched and self._own(pattern.replace(escape(self.folder), self.folder)):
                self._watched[pattern] = self._matches(pattern)

    def end_import(self) -> None:
        self._created, self.at_import = None, set(self._read)

    def seen(self) -> Report:
        """What the scheme has been seen to open."""
        return self._named({})

    def report(self) -> Report:
        """After a run: those, and the files that it may have opened unseen."""
        found: Report = {}
        for pattern, before in list(self._watched.items()):
            now = self._matches(pattern)
            unseen = now.keys() - self._read.keys() - self._written
            self._changed_unseen.update(unseen if now != before else ())
            found |= {path: WRITTEN if path in self._changed_unseen else digest_of(path) for path in unseen}
            self._watched[pattern] = now
        return self._named(found)

    def _named(self, unseen: Report) -> Report:
        found = unseen | {path: digest for path, (_, digest) in list(self._read.items())}
        found |= dict.fromkeys(self._written, WRITTEN)
        return {os.path.relpath(path, self.folder): found[path] for path in sorted(found)}

    def outdated(self) -> set[str]:
        """The paths of the files that are no longer what the scheme has loaded."""
        paths = {path for path, (_, digest) in list(self._read.items()) if digest != digest_of(path)}
        for pattern, before in list(self._watched.items()):
            paths |= {path for path, _ in self._matches(pattern).items() ^ before.items() if path not in self._read}
        return (paths | self._changed_unseen) - self._written

    def used_in_calls(self) -> set[str]:
        return self._read.keys() - self.at_import | self._changed_unseen

    def expect_anew(self) -> None:
        """For code that cannot be imported again: a file keeps its old digest until the scheme reads it again."""
        self._read = {path: (_ANEW, digest) for path, (_, digest) in self._read.items()}
        self._watched = {pattern: self._matches(pattern) for pattern in self._watched}

    def _matches(self, pattern: str) -> dict[str, Stamp]:
        found = glob(pattern, recursive=True)
        return {path: stamp_of(path) for each in found if (path := self._own(each)) and os.path.isfile(path)}

    def _own(self, given: str) -> str | None:
        """The whole path, if it is a file of the scheme's that the digest of its source does not cover."""
        path = os.path.abspath(given)
        if not _within(path, self.folder) and _within(path, self._real):
            path = self.folder + path.removeprefix(self._real)
        root = next((each for each in (self.folder, *self._more_folders()) if _within(path, each)), None)
        if root is None or path in self._sources:
            return None
        if any(_within(path, each) and not _within(root, each) for each in (sys.prefix, sys.base_prefix, *_OURS)):
            return None
        between = Path(path).relative_to(root).parts[:-1]
        if any(part in (*SITE_FOLDERS, "__pycache__") or part[0] == "." or part.endswith("-info") for part in between):
            return None
        return path


def _within(path: str, folder: str) -> bool:
    return f"{path}/".startswith(f"{folder.rstrip('/')}/")
