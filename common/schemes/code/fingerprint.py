"""A digest of a user's source, by which hosts tell whether they have the same scheme."""

import ast
import hashlib
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType

from ...checks.errors import InputError

SITE_FOLDERS = ("site-packages", "dist-packages")

Sources = dict[Path, bytes]

_PARSING = threading.Lock()
"""Python 3.11 can raise a SystemError if two threads are in `ast.parse` at once."""


def read_sources(path: Path, folder: Path) -> Sources:
    """The text of this file and of all that it imports from under the folder. Nothing is run."""
    package = path.relative_to(folder).parts[0] if folder.name in SITE_FOLDERS else None
    texts, pending = {}, [path]
    while pending:
        file = pending.pop()
        if file not in texts:
            try:
                texts[file] = file.read_bytes().replace(b"\r\n", b"\n")
            except OSError as error:
                raise InputError(f"cannot read {file}: {error.strerror}") from None
            for parts in _imports(texts[file], file.relative_to(folder).parts[:-1]):
                if parts and parts[0] != "joulebeam" and package in (None, parts[0]):
                    pending += _files(folder, parts)
    return texts


def fingerprint(sources: Sources) -> str:
    """Names and line ends do not count. Agents of earlier releases send this in their hello, so it must not change."""
    return hashlib.sha256(b"".join(sorted(hashlib.sha256(text).digest() for text in sources.values()))).hexdigest()


def class_digest(kind: type) -> str:
    """Of the plain attributes and the methods that a class has in this process."""

    def described(value: object) -> object:
        code = getattr(value, "__code__", value)
        if isinstance(code, CodeType):
            return code.co_code, code.co_names, [described(each) for each in code.co_consts]
        if isinstance(value, tuple):
            return [described(each) for each in value]
        # A list or a dict may be a store that runs fill, and a set has no fixed order.
        return value if isinstance(value, int | float | complex | str | None) else None

    members = [
        (name, described(getattr(kind, name, None))) for name in dir(kind) if name == "__init__" or name[:2] != "__"
    ]
    return hashlib.sha256(repr(members).encode()).hexdigest()


def syntax_nodes(text: bytes) -> Iterator[ast.AST]:
    with suppress(SyntaxError, ValueError):  # importing it will tell the user
        with _PARSING:
            tree = ast.parse(text)
        yield from ast.walk(tree)


def _imports(text: bytes, package: tuple[str, ...]) -> Iterator[list[str]]:
    for node in syntax_nodes(text):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else ()
            module = node.module.split(".") if node.module else []
            yield from ([*start, *module, alias.name] for alias in node.names)


def _files(folder: Path, parts: list[str]) -> list[Path]:
    """The modules and packages on the way to a dotted name."""
    stems = [folder.joinpath(*parts[:depth]) for depth in range(1, len(parts) + 1)]
    return [file for stem in stems for file in (stem.with_suffix(".py"), stem / "__init__.py") if file.is_file()]
