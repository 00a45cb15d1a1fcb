"""Where a user's modules lie, and which names are theirs and not a library's. Nothing here runs them."""

import ast
import importlib
import os
import re
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from importlib.machinery import PathFinder
from inspect import getmodulename
from pathlib import Path

from ...checks.errors import InputError
from .fingerprint import SITE_FOLDERS, Sources, syntax_nodes

Homes = dict[str, Path]
"""The file or the folder of each top-level module."""

_RESERVED = {*sys.stdlib_module_names, "joulebeam", "__main__", "__init__", "__pycache__"}


def is_file(source: str) -> bool:
    return source.endswith(".py") or os.sep in source


def module_path(path: Path) -> Path:
    return path.parent if path.name == "__init__.py" else path.with_suffix("")


def holds_libraries(folder: str | Path) -> bool:
    return any(part in SITE_FOLDERS for part in Path(folder).parts)


def locate(source: str, fallback: str) -> tuple[Path, Path]:
    """The source's file, and the folder from which its own imports start."""
    if is_file(source):
        given = Path(source).expanduser()
        for path in (given, Path(fallback, given.name)):
            if path.is_file():
                path = Path(os.path.abspath(path.parent.resolve() / path.name if ".." in path.parts else path))
                return path, path.parent
        raise InputError(f"there is no file {source} to take a scheme from (looked from {os.getcwd()})")
    top, *parts = source.split(".")
    if not all(part.isidentifier() for part in (top, *parts)):
        raise InputError(f"'{source}' is neither a .py file nor the name of a module")
    importlib.invalidate_caches()
    finders = [finder for finder in sys.meta_path if hasattr(finder, "find_spec")]
    for spec in (*(finder.find_spec(top, None) for finder in finders), PathFinder.find_spec(top, [fallback])):
        for part in parts:
            spec = spec and PathFinder.find_spec(part, list(spec.submodule_search_locations or ()))
        if spec is not None and spec.has_location:
            path = Path(os.path.abspath(str(spec.origin)))
            return path, module_path(path).parents[len(parts)]
    raise InputError(f"there is no module {source} to take a scheme from: install it, or name a file.py")


def homes_in(folder: Path, imported: Iterable[Path] = ()) -> Homes:
    """The modules of a folder. Only a package that the scheme imports goes before a library of the same name."""
    entries = []
    with suppress(OSError):
        entries = [] if folder.name in SITE_FOLDERS else sorted(folder.iterdir())
        for record in folder.glob("*.dist-info/RECORD") if entries else ():  # from `pip install --target`
            theirs = {re.split("[/,]", line)[0] for line in record.read_text(errors="replace").splitlines()}
            entries = [entry for entry in entries if entry.name not in theirs]
    used = {parent for file in imported for parent in file.parents}
    libraries = [entry for entry in sys.path if Path(entry).name in SITE_FOLDERS]
    homes: Homes = {}
    for entry in entries:
        package = os.path.isfile(entry / "__init__.py")
        name = entry.name if package or entry in used else getmodulename(entry)
        if not name or not name.isidentifier() or name in _RESERVED or (name in homes and not entry.is_file()):
            continue
        if (package and entry in used) or not PathFinder.find_spec(name, libraries):
            homes[name] = homes[name] if name in homes and (homes[name] / "__init__.py").exists() else entry
    return homes


def module_and_homes(source: str, path: Path, folder: Path, sources: Sources) -> tuple[str, Homes]:
    """The name under which the scheme's file is imported, and the top-level modules that are the scheme's own."""
    homes = homes_in(folder, sources)
    if not is_file(source):
        top = source.partition(".")[0]
        return source, homes if top in _RESERVED else homes | {top: folder / path.relative_to(folder).parts[0]}
    package = folder
    while (package.parent / "__init__.py").is_file() and package.parent != package:
        package = package.parent
    levels = [node.level for node in syntax_nodes(sources[path]) if isinstance(node, ast.ImportFrom) and node.level]
    if levels or path.name == "__init__.py":
        package = min(package, path.parents[min(max(levels, default=1), len(path.parents)) - 1])
        top = _free_name(package.name, homes)
        return ".".join([top, *module_path(path).relative_to(package).parts]), homes | {top: package}
    if (package / "__init__.py").is_file() and package.name not in _RESERVED:
        homes.setdefault(package.name, package)
    name = path.stem if homes.get(path.stem) == path else _free_name(f"{path.stem}_", homes)
    return name, homes | {name: path}


def _free_name(wanted: str, homes: Homes) -> str:
    name = wanted.replace(".", "_")
    return _free_name(f"{name}_", homes) if not name or name in _RESERVED or name in homes else name


def hidden_by_libraries(folder: Path, files: Sequence[Path], homes: Homes) -> list[str]:
    """Those of the scheme's files that its imports seem to mean, where they get an installed module."""
    own = set(homes.values())
    return [
        file.name
        for file in files
        if file.parent == folder and not {file, *file.parents} & own and file.stem not in {*homes, *_RESERVED}
    ]
