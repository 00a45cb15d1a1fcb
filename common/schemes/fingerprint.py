"""A digest of a user's source, by which hosts tell whether they have the same scheme."""

import ast
import hashlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType

from ..errors import InputError

_INSTALLED = ("site-packages", "dist-packages")


def fingerprint(path: Path, folder: Path) -> str:
    """Of this file and of all that it imports from under the folder. Line ends do not count, and nothing is run."""
    package = path.relative_to(folder).parts[0] if folder.name in _INSTALLED else None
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
    return hashlib.sha256(b"".join(sorted(hashlib.sha256(text).digest() for text in texts.values()))).hexdigest()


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


def _imports(text: bytes, package: tuple[str, ...]) -> Iterator[list[str]]:
    with suppress(SyntaxError, ValueError):  # importing it will tell the user
        for node in ast.walk(ast.parse(text)):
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
