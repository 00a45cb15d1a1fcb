"""A scheme's own modules, which are in `sys.modules` only while its code runs.

So two schemes can each have a `utils`, and the caller a third. The modules keep their true names, which
`importlib.import_module` and pickled models rely on.
"""

import os
import sys
from collections.abc import Sequence
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType

from .fingerprint import Sources
from .loaded_files import Stamp, stamp_of
from .places import Homes, holds_libraries, homes_in

_compiled: dict[str, tuple[Stamp, ModuleType]] = {}
"""Extension modules by their path, since a process can load each only once."""


class _FromText(SourceFileLoader):
    """Compiles the very text that the digest was taken of. Cached bytecode would miss an edit within a second."""

    text: bytes | None = None

    def get_code(self, fullname: str) -> CodeType:
        return compile(self.text or self.get_data(self.path), self.path, "exec", dont_inherit=True)


class _Once(ExtensionFileLoader):
    def create_module(self, spec: ModuleSpec) -> ModuleType:
        with open(self.path, "rb"):  # which makes it one of the scheme's loaded files
            stamp = stamp_of(self.path)
        if self.path not in _compiled:
            _compiled[self.path] = stamp, super().create_module(spec)
        if _compiled[self.path][0] != stamp:
            raise ImportError(f"{self.path} was built anew, and Python cannot load it twice: restart this process")
        return _compiled[self.path][1]


class OwnModules:
    def __init__(self, folder: Path, homes: Homes, sources: Sources) -> None:
        self.homes, self._sources = homes, sources
        self.added: list[str] = []
        """The folders that the scheme's code has put on the import path."""
        self._before: list[str] = []
        self._after = [str(folder)]
        self._modules: dict[str, ModuleType] = {}
        self._found: set[str] = set()
        self._callers_modules: dict[str, ModuleType] = {}
        self._callers_path: list[str] = []
        self._path: list[str] = []
        self._clashes: tuple[object, list[str]] = None, []
        self._too_late = False

    def put_in(self) -> None:
        modules = sys.modules
        if taken := modules.keys() & self.homes.keys():
            if self._clashes[0] != (key := (len(modules), taken)):
                self._clashes = key, [name for name in list(modules) if name.partition(".")[0] in taken]
            self._callers_modules = {name: modules.pop(name) for name in self._clashes[1] if name in modules}
        modules.update(self._modules)
        self._callers_path = sys.path[:]
        sys.path[:] = self._path = [*self._before, *sys.path, *self._after]

    def take_out(self) -> None:
        modules = sys.modules
        self._modules = {name: modules.pop(name) for name in self._found if name in modules}
        if self._callers_modules:
            modules.update(self._callers_modules)
            self._callers_modules = {}
        self._follow_path()
        sys.path[:] = self._callers_path

    def start_again(self) -> bool:
        """Forget all modules, if a folder that the scheme has added holds one that the caller had imported."""
        again, self._too_late = self._too_late, False
        if again:
            self._modules = {}
        return again

    def find(self, name: str, path: Sequence[str] | None) -> ModuleSpec | None:
        """As a finder on `sys.meta_path`, while the modules are put in."""
        self._follow_path()
        if path is not None:
            spec = PathFinder.find_spec(name, path) if name.partition(".")[0] in self._found else None
        elif (home := self.homes.get(name)) is None:
            return None
        elif home.is_file() or (home / "__init__.py").is_file():
            file = home if home.is_file() else home / "__init__.py"
            loader = None if file.suffix in (".so", ".pyc") else SourceFileLoader(name, str(file))
            spec = spec_from_file_location(name, file, loader=loader)
        else:
            spec = ModuleSpec(name, None)
            spec.submodule_search_locations = [str(home)]
        if spec is not None:
            self._found.add(name)
            if isinstance(spec.loader, SourceFileLoader):
                spec.loader = from_text = _FromText(name, spec.loader.path)
                from_text.text = self._sources.get(Path(from_text.path))
            elif isinstance(spec.loader, ExtensionFileLoader):
                spec.loader = _Once(name, spec.loader.path)
        return spec

    def _follow_path(self) -> None:
        """What the scheme's code adds to the import path is its own too. What a library adds stays for everyone."""
        if sys.path == self._path:
            return
        for index, entry in reversed(list(enumerate(sys.path))):
            first = not self._path or self._path[0] not in sys.path[:index]
            if sys.path.count(entry) <= self._path.count(entry) or (entry in self._path and not first):
                continue
            folder = os.path.abspath(entry)
            if holds_libraries(folder):
                self._callers_path.append(entry)
            elif folder not in self.added:
                self.added.append(folder)
                self._before, self._after = (
                    ([folder, *self._before], self._after) if first else (self._before, [*self._after, folder])
                )
                found = homes_in(Path(folder), self._sources)
                self._too_late |= any(name in sys.modules for name in found.keys() - self.homes.keys())
                loaded = {name: home for name, home in self.homes.items() if name in self._found}
                self.homes = (self.homes | found if first else found | self.homes) | loaded
        self._path = sys.path[:]
