"""Finds a user's class. Only a name from the command line or from a Python call ever gets here."""

import dis
import importlib
import inspect
import os
import secrets
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import TypeGuard

from ..checks.errors import InputError, SchemeError, users_code
from ..checks.notices import notice
from .code.callers_class import check_current, names_a_file
from .code.fingerprint import Sources, class_digest, fingerprint, read_sources
from .code.loaded_files import Report
from .code.places import hidden_by_libraries, is_file, locate, module_and_homes, module_path
from .code.project import Project
from .interface import Scheme
from .policy import Policy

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
    """Of its source and the helpers that this imports."""
    portable: bool = True
    """False for a class that no other process can import."""
    state: str = ""
    """For a class that was passed as such: a digest of it as it then was, which its file may no longer give."""
    files: Report = field(default_factory=dict, compare=False)
    """The other files that it had loaded when it was named."""

    def __str__(self) -> str:
        return f"{self.source}:{self.attribute}"


_modules: dict[tuple[Path, str], tuple[ModuleType, Project]] = {}
"""By file and digest. The schemes of one file share its module."""
_loaded: dict[Code, tuple[type[Scheme], Project]] = {}
_passed: dict[type[Scheme], tuple[Code, Project]] = {}
_importing: set[Path] = set()
_one_import = threading.RLock()


def installed() -> dict[str, str]:
    """Name → module:Class, of every scheme that an installed package declares."""
    from importlib.metadata import entry_points

    return {entry.name.lower(): f"{entry.module}:{entry.attr}" for entry in entry_points(group=ENTRY_POINTS)}


def code_named(reference: str) -> Code:
    """From file.py:Class or package.module:Class, as its files are now."""
    source, _, attribute = reference.rpartition(":")
    if not source or not all(part.isidentifier() for part in attribute.split(".")):
        raise InputError(f"'{reference}' names no class: write file.py:Class or package.module:Class")
    path, folder = locate(source, os.path.dirname(source) if is_file(source) else os.getcwd())
    sources = read_sources(path, folder)
    code = Code(source, attribute, str(folder), fingerprint(sources))
    _, project = _loaded[code] = _from_files(code, path, folder, sources)
    for name in hidden_by_libraries(folder, list(sources), project.modules.homes) if project.modules else ():
        notice(f"{code} gets an installed module in place of the {name} beside it: rename that file to use it")
    return replace(code, files=project.files.seen())


def code_of(kind: type[Scheme]) -> Code:
    """From a class that the caller has imported or defined. It runs as it is, so its files must be as they were."""
    for code, (known, project) in list(_loaded.items()):
        if known is kind and project.modules is not None:
            return code
    if kind not in _passed:
        _passed[kind] = _first_sight(kind)
    code, project = _passed[kind]
    if code.portable:
        check_current(kind, project)
    project.files.expect_anew()
    code = replace(code, state=class_digest(kind), files=project.files.seen())
    _loaded[code] = kind, project
    return code


def load(code: Code) -> type[Scheme]:
    """The class, from this host's own copy. A copy that differs is refused before it runs."""
    return _found(code)[0]


def project_of(code: Code) -> Project:
    """What every call into the class must be made `with`."""
    return _found(code)[1]


def refresh(code: Code) -> None:
    """Before a run in a long-lived process: forget a module that holds what a file no longer does."""
    if code in _loaded and (project := _loaded[code][1]).modules is not None and project.files.outdated():
        _loaded.pop(code, None)


def _found(code: Code) -> tuple[type[Scheme], Project]:
    if (found := _loaded.get(code)) is None:
        path, folder = locate(code.source, code.folder)
        if fingerprint(sources := read_sources(path, folder)) != code.digest:
            raise InputError(
                f"{path}, or a module of yours that it imports, differs from the copy that the run was started with: "
                "give every host the same files, and leave them unchanged meanwhile"
            )
        found = _from_files(code, path, folder, sources)
        if code.state not in ("", class_digest(found[0])):
            raise InputError(
                f"the class {code.attribute} that was passed is not what {path} gives: reload the module if you have "
                "edited it, and set options with `overrides`, not on the class"
            )
        _loaded[code] = found
    return found


def _from_files(code: Code, path: Path, folder: Path, sources: Sources) -> tuple[type[Scheme], Project]:
    key = path, code.digest
    with _one_import:
        if key not in _modules or _modules[key][1].files.outdated():
            _modules[key] = _imported(code.source, path, folder, sources)
        module, project = _modules[key]
    with project:
        return _class_in(module, code), project


def _imported(source: str, path: Path, folder: Path, sources: Sources) -> tuple[ModuleType, Project]:
    if path in _importing:
        raise SchemeError(f'{path.name} runs itself when it is imported: put that under `if __name__ == "__main__":`')
    name, homes = module_and_homes(source, path, folder, sources)
    project = Project(folder, sources, homes)
    importlib.invalidate_caches()
    _importing.add(path)
    try:
        while True:
            try:
                with users_code(f"{source} cannot be imported", SchemeError), project:
                    module = importlib.import_module(name)
            except SchemeError:
                if not project.start_again():
                    raise
            else:
                if not project.start_again():
                    project.files.end_import()
                    return module, project
    finally:
        _importing.remove(path)


def _first_sight(kind: type[Scheme]) -> tuple[Code, Project]:
    module = sys.modules.get(kind.__module__)
    path = Path(os.path.abspath(getattr(module, "__file__", None) or ""))
    if path.suffix != ".py" or not path.is_file():
        code = Code(kind.__module__, kind.__qualname__, "", secrets.token_hex(32), portable=False)
        return code, Project(Path.cwd(), {}, None)
    parts = kind.__module__.split(".")
    if list(module_path(path).parts[-len(parts) :]) == parts:
        source = kind.__module__
        folder = module_path(path).parents[len(parts) - 1]
    else:
        source = str(path)
        folder = path.parent
    sources = read_sources(path, folder)
    portable = kind.__module__ != "__main__" and getattr(module, kind.__qualname__, None) is kind
    project = Project(folder, sources, None)
    # The caller's import went unobserved. Only a second one tells which files it has read.
    if portable and names_a_file(project) and not getattr(getattr(module, "__spec__", None), "_initializing", False):
        with suppress(SchemeError), _one_import:
            project.files = _imported(source, path, folder, sources)[1].files
    project.files.end_import()
    return Code(source, kind.__qualname__, str(folder), fingerprint(sources), portable), project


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
    return isinstance(value, type) and issubclass(value, Scheme) and value not in (Scheme, Policy)


def mentions(code: Code, name: str, operation: str = "") -> bool:
    """Whether a scheme's class, its helper functions or its files have this name, in any operation or in that one."""
    members = [each for base in load(code).__mro__ if base is not Scheme for each in vars(base).values()]
    pending: list[object] = [each.__code__ for each in _with_helpers(members)]
    for path, text in project_of(code).sources.items():
        with suppress(SyntaxError, ValueError):  # A helper may never be imported.
            pending.append(compile(text, path, "exec"))
    while pending:
        if isinstance(compiled := pending.pop(), CodeType):
            pending += compiled.co_consts
            if any(step.argval == name and operation in ("", step.opname) for step in dis.get_instructions(compiled)):
                return True
    return False


def _with_helpers(members: list[object]) -> set[FunctionType]:
    """The functions among these, and those of the same modules that they use. A notebook has no file to look in."""
    found: set[FunctionType] = set()
    pending = list(members)
    while pending:
        member = pending.pop()
        function = inspect.unwrap(member) if inspect.isfunction(member) else None
        if isinstance(function, FunctionType) and function not in found:
            found.add(function)
            named = (function.__globals__.get(name) for name in function.__code__.co_names)
            pending += [each for each in named if getattr(each, "__globals__", None) is function.__globals__]
    return found
