"""HDF5 files: plain ones, MATLAB's v7.3 and Octave's. The last two store the axes in reverse."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ...checks.errors import InputError
from .cells_and_structs import (
    LOGICAL,
    OBJECT,
    SPARSE,
    Fields,
    NestingBudget,
    NestingLimitError,
    cells_of,
    is_needed,
    struct_of,
)
from .lazy_array import Box, LazyArray, unreadable, unreadable_candidate, with_complex_fields, with_trailing_axes


class _Source:
    """A file that is open only while it is read, since HDF5 lets nobody in this process write it meanwhile."""

    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        self.file: Any = None

    @contextmanager
    def opened(self) -> Iterator[Any]:
        with self._open() as self.file:
            yield self.file

    def _open(self) -> Any:
        # Where the caller has it open too, HDF5 wants the same way of locking.
        for locking in (False, None, True, "best-effort"):
            try:
                file = h5py.File(self._path, "r", locking=locking)
            except OSError as error:
                if "already open for write" in str(error):
                    cure = "close it there, or run `h5clear -s` on it if that program has ended"
                    raise InputError(f"{self._path} is open for writing in another program: {cure}") from None
                if "lock" not in str(error).replace("block", ""):
                    raise
            else:
                if locking is not False or file.mode != "r":
                    file.flush()  # what the caller has written must reach the agents' processes
                return file
        raise InputError(f"{self._path} is locked by another program: close it there")

    def on_demand(self, array: LazyArray) -> LazyArray:
        def read(box: Box) -> NDArray[Any]:
            with self.opened():
                return array.read(box)

        return replace(array, read=read)


def hdf5_variables(path: Path, needed: Collection[str] | None, *, matlab: bool) -> dict[str, LazyArray]:
    source = _Source(path)
    found: dict[str, LazyArray] = {}
    with source.opened() as file:
        for name in file:
            if name.startswith("#") or not is_needed(name, needed):
                continue
            try:
                fields = _Walk(source, matlab=matlab).member(file, name, name, ())
            except NestingLimitError as error:
                fields = {"": unreadable_candidate(str(error))}
            found |= {name + field: source.on_demand(array) for field, array in fields.items()}
    return found


class _Walk:
    """Describes one variable. An address is a path or a reference, which holds when the file is opened again."""

    def __init__(self, source: _Source, *, matlab: bool) -> None:
        self._source = source
        self._matlab = matlab
        self._allowance = NestingBudget()

    def member(self, group: Any, name: str, address: str, above: tuple[Any, ...]) -> Fields:
        link = group.get(name, getlink=True)
        if isinstance(link, h5py.HardLink):
            return self._fields(group[name], address, above)
        try:
            target = group[name]
        except (KeyError, OSError, RuntimeError):
            where = f" in {link.filename}" if isinstance(link, h5py.ExternalLink) else ""
            return {"": unreadable(f"is a link to {link.path}{where}, which cannot be opened: give that file itself")}
        return {path: replace(array, alias=True) for path, array in self._fields(target, address, above).items()}

    def _fields(self, item: Any, address: Any, above: tuple[Any, ...]) -> Fields:
        if item.id in above:
            return {"": unreadable("holds itself")}
        self._allowance.spend(1, len(above))
        above = (*above, item.id)
        if isinstance(item, h5py.Group) and "OCTAVE_NEW_FORMAT" in item.attrs:
            return self._from_octave(item, address, above)
        if self._matlab:
            return self._from_matlab(item, above)
        if isinstance(item, h5py.Group):
            return struct_of(((name, self.member(item, name, f"{address}/{name}", above)) for name in item), "/")
        return {"": self._array(item, address, reverse=False)}

    def _from_matlab(self, item: Any, above: tuple[Any, ...]) -> Fields:
        kind = item.attrs.get("MATLAB_class")
        if "MATLAB_sparse" in item.attrs:
            return {"": unreadable(SPARSE)}
        if "MATLAB_object_decode" in item.attrs:
            return {"": unreadable(OBJECT)}
        if isinstance(item, h5py.Group):
            return struct_of((name, self.member(item, name, name, above)) for name in item)
        if item.attrs.get("MATLAB_empty") or not isinstance(item, h5py.Dataset):
            return {"": unreadable("is empty")}
        shape = (item.shape or ())[::-1]
        if kind in (b"char", b"logical"):
            return {"": unreadable("is text" if kind == b"char" else LOGICAL, shape)}
        if h5py.check_ref_dtype(item.dtype) is None:
            return {"": self._array(item, item.ref, reverse=True)}
        # A cell, or one field of a struct array.
        self._allowance.spend(math.prod(shape), len(above))
        file = self._source.file
        return cells_of(shape, [self._fields(file[cell], cell, above) for cell in item[...].flat])

    def _from_octave(self, group: Any, address: str, above: tuple[Any, ...]) -> Fields:
        """Each variable, field and cell is a group with its `type` and its `value`."""
        kind = group["type"][()].decode("latin-1")
        value = group["value"]
        address = f"{address}/value"
        if "OCTAVE_EMPTY_MATRIX" in group.attrs:
            return {"": unreadable("is empty")}
        if kind in ("struct", "scalar struct"):
            members = {name: self.member(value, name, f"{address}/{name}", above) for name in value}
            raw = {
                f"/value/{name}{path}": a for name in members for path, a in members[name].items() if path[:1] == "/"
            }
            return struct_of((name, _own(fields)) for name, fields in members.items()) | raw
        if kind == "cell":
            names = sorted((name for name in value if name != "dims"), key=lambda name: int(name[1:]))
            shape = tuple(value["dims"][:64].tolist()[::-1])
            return cells_of(shape, [_own(self.member(value, name, f"{address}/{name}", above)) for name in names])
        if "sparse" in kind:
            return {"": unreadable(SPARSE)}
        if not kind.endswith(("matrix", "scalar")) or "bool" in kind:
            return {"": unreadable(f"is of Octave's type '{kind}': save a plain array of numbers")}
        # By its name in HDF5, the data set has the axes that h5py shows.
        unturned = replace(self._array(value, address, reverse=False), alias=True)
        return {"": with_trailing_axes(self._array(value, address, reverse=True), 2), "/value": unturned}

    def _array(self, dataset: Any, address: Any, *, reverse: bool) -> LazyArray:
        if not isinstance(dataset, h5py.Dataset) or dataset.shape is None:
            return unreadable("is empty")
        try:
            dtype = dataset.dtype
        except (TypeError, ValueError):
            return unreadable("has a type that NumPy lacks: save it as float32 or float64")
        if (missing := _missing_filter(dataset)) is not None:
            return unreadable_candidate(
                f"is packed with the filter {missing}, which h5py lacks: save it with gzip or with none"
            )
        source = self._source
        shape = dataset.shape
        turn = slice(None, None, -1 if reverse else 1)

        def read(box: Box) -> NDArray[Any]:
            values = np.asarray(source.file[address][box[turn]])
            return values.T if reverse else values

        return with_complex_fields(LazyArray(shape[turn], dtype, read, matlab=reverse))


def _own(fields: Fields) -> Fields:
    """Octave's fields, less their names in HDF5."""
    return {path: array for path, array in fields.items() if not path.startswith("/")}


def _missing_filter(dataset: Any) -> int | None:
    plan = dataset.id.get_create_plist()
    filters = (plan.get_filter(at)[0] for at in range(plan.get_nfilters()))
    return next((each for each in filters if not h5py.h5z.filter_avail(each)), None)
