"""Finds a user's class. Only a name from the command line or from a Python call ever gets here."""

import importlib
import importlib.util
import os
import secrets
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeGuard

from ..errors import InputError, SchemeError, users_code
from .fingerprint import class_digest, fingerprint
from .interface import Scheme

ENTRY_POINTS = "joulebeam.schemes"


@dataclass(frozen=True)
class Code:
    """Says which class is meant, and holds none of it: each process imports that for itself."""

    source: str
    """A file's path as the user gave it, or a module's name."""
    attribute: str
    folder: str
    """Where it was found. A process looks there if the source leads nowhere on its own host."""
    digest: str
    portable: bool = True
    """False for a class that no other process can import."""
    state: str = ""
    """For a class that was passed as such: a digest of it as it then was, which its file may no longer give."""

    def __str__(self) -> str:
        return f"{self.source}:{self.attribute}"


_loaded: dict[Code, type[Scheme]] = {}


def installed() -> dict[str, str]:
    """Name → module:Class, of every scheme that an installed package declares."""
    from importlib.metadata import entry_points

    return {entry.name.lower(): f"{entry.module}:{entry.attr}" for entry in entry_points(group=ENTRY_POINTS)}


def code_named(reference: str) -> Code:
    """From file.py:Class or package.module:Class."""
    source, _, attribute = reference.rpartition(":")
    if not source or not all(part.isidentifier() for part in attribute.split(".")):
        raise InputError(f"'{reference}' names no class: write file.py:Class or package.module:Class")
    path, folder = _locate(source, os.path.dirname(source) if _is_file(source) else os.getcwd())
    return Code(source, attribute, str(folder), fingerprint(path, folder))


def code_of(kind: type[Scheme]) -> Code:
    """From a class that the caller has imported or defined."""
    module = sys.modules.get(kind.__module__)
    path = Path(getattr(module, "__file__", None) or "").absolute()
    parts = kind.__module__.split(".")
    portable = kind.__module__ != "__main__" and getattr(module, kind.__qualname__, None) is kind
    if path.suffix != ".py" or not path.is_file():
        code = Code(kind.__module__, kind.__qualname__, "", secrets.token_hex(32), portable=False)
    elif list(_module_path(path).parts[-len(parts) :]) == parts:
        folder = _module_path(path).parents[len(parts) - 1]
        code = Code(kind.__module__, kind.__qualname__, str(folder), fingerprint(path, folder), portable)
    else:
        code = Code(str(path), kind.__qualname__, str(path.parent), fingerprint(path, path.parent), portable)
    code = replace(code, state=class_digest(kind))
    _loaded[code] = kind
    return code


def load(code: Code) -> type[Scheme]:
    """The class, from this host's own copy. A copy that differs is refused before it runs."""
    if code not in _loaded:
        path, folder = _locate(code.source, code.folder)
        if fingerprint(path, folder) != code.digest:
            raise InputError(
                f"{path}, or a module of yours that it imports, differs from the copy that the run was started with: "
                "give every host the same files, and leave them unchanged meanwhile"
            )
        kind = _class_in(_imported(code, path, folder), code)
        if code.state not in ("", class_digest(kind)):
            raise InputError(
                f"the class {code.attribute} that was passed is not what {path} gives: reload the module if you have "
                "edited it, and set options with `overrides`, not on the class"
            )
        _loaded[code] = kind
    return _loaded[code]


def _is_file(source: str) -> bool:
    return source.endswith(".py") or os.sep in source


def _module_path(path: Path) -> Path:
    return path.parent if path.name == "__init__.py" else path.with_suffix("")


def _look_in(folder: Path | str) -> None:
    """Last, so that a file of the user's never hides an installed module."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()


def _locate(source: str, fallback: str) -> tuple[Path, Path]:
    """The source's file, and the folder from which its own imports start."""
    if _is_file(source):
        given = Path(source).expanduser()
        for path in (given, Path(fallback, given.name)):
            if path.is_file():
                return path.absolute(), path.absolute().parent
        raise InputError(f"there is no file {source} to take a scheme from (looked from {os.getcwd()})")
    if not all(part.isidentifier() for part in source.split(".")):
        raise InputError(f"'{source}' is neither a .py file nor the name of a module")
    _look_in(fallback)
    with users_code(f"{source} cannot be imported", SchemeError):
        try:
            spec = importlib.util.find_spec(source)
        except ModuleNotFoundError as error:
            if not f"{source}.".startswith(f"{error.name}."):
                raise
            spec = None
    if spec is None or not spec.has_location:
        raise InputError(f"there is no module {source} to take a scheme from: install it, or name a file.py")
    path = Path(str(spec.origin)).absolute()
    return path, _module_path(path).parents[source.count(".")]


def _imported(code: Code, path: Path, folder: Path) -> object:
    with users_code(f"{code.source} cannot be imported", SchemeError):
        if not _is_file(code.source):
            return importlib.import_module(code.source)
        _look_in(folder)
        # Compiled from its text, so that an edit counts at once, also within a long-lived notebook.
        module = type(sys)(f"{path.stem}_{code.digest[:12]}")
        module.__file__ = str(path)
        sys.modules[module.__name__] = module
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
        return module


def _class_in(module: object, code: Code) -> type[Scheme]:
    found = module
    for part in code.attribute.split("."):
        found = getattr(found, part, None)
    if is_scheme(found):
        return found
    there = [name for name, value in vars(module).items() if is_scheme(value)]
    problem = (
        f"has no {code.attribute}"
        if found is None
        else f"has {code.attribute}, which is not a class derived from joulebeam.Scheme"
    )
    error = InputError if found is None else SchemeError
    raise error(f"{code.source} {problem}" + (f"; its schemes are {', '.join(there)}" if there else ""))


def is_scheme(value: object) -> TypeGuard[type[Scheme]]:
    return isinstance(value, type) and issubclass(value, Scheme) and value is not Scheme
