"""Writing results so that nothing is lost: whole or not at all, and never over earlier ones unasked."""

import csv
import errno
import io
import os
import secrets
import shutil
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ...common.checks.errors import InputError, RunError

_MARKERS = ("summary.json", "sweep.json", "day.json", "claims.json")
"""The file that makes a folder the result of a run, a sweep, a day or a reproduction."""


def write_atomically(path: Path, content: str | bytes) -> None:
    with atomic_file(path) as file:
        file.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)


@contextmanager
def atomic_file(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes this path's place if the block succeeds."""
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def make_folder(folder: Path, own_marker: str) -> None:
    """Make the folder, which must not hold results of another kind."""
    for marker in _MARKERS:
        if marker != own_marker and (folder / marker).exists():
            raise InputError(f"{folder} holds results of another command ({marker}): choose another --out")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None


def earlier_results(folder: Path, names: Sequence[str], overwrite: bool) -> list[Path]:
    """Those of these files that are there, which is an error unless they may be overwritten."""
    earlier = [folder / name for name in names if (folder / name).exists()]
    if earlier and not overwrite:
        raise InputError(
            f"{folder} holds earlier results ({earlier[0].name}): choose another --out, or pass --overwrite"
        )
    return earlier


@contextmanager
def staged(folder: Path, names: Sequence[str], overwrite: bool) -> Iterator[Path]:
    """A hidden folder whose files move into `folder` if the block succeeds.

    `names` are all the files that this kind of result can have. The first moves last, so a folder
    that has it has the rest.
    """
    earlier_results(folder, names, overwrite)
    fresh = not folder.exists()
    stage = folder / f".partial-{secrets.token_hex(4)}"
    make_folder(folder, names[0])
    make_folder(stage, names[0])
    try:
        yield stage
    except BaseException as error:
        shutil.rmtree(stage, ignore_errors=True)
        if fresh and not any(folder.iterdir()):
            folder.rmdir()
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise RunError(f"cannot write to {folder}: {error.strerror}") from None
        raise
    earlier = earlier_results(folder, names, overwrite=True)
    if earlier and not overwrite:
        raise RunError(f"another run has written to {folder} meanwhile: these results are kept in {stage}")
    for path in earlier:
        path.unlink()
    for path in sorted(stage.iterdir(), key=lambda each: each.name == names[0]):
        path.replace(folder / path.name)
    stage.rmdir()


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading quote, which keeps it text."""
    formula = isinstance(value, str) and (
        value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    )
    return f"'{value}" if formula else value


def csv_text(rows: Sequence[Mapping[str, Any]], titles: Sequence[str] = ()) -> str:
    """`titles` come first, and are there even with no row."""
    buffer = io.StringIO()
    writer = csv.DictWriter(buffer, list(dict.fromkeys([*titles, *(key for row in rows for key in row)])))
    writer.writeheader()
    writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)
    return buffer.getvalue()


def add_array(archive: zipfile.ZipFile, name: str, shape: tuple[int, ...], dtype: Any, chunks: Iterable[bytes]) -> None:
    """Add an array to a .npz file piece by piece, in row-major order."""
    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
        npy.write_array_header_1_0(member, {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": shape})
        for chunk in chunks:
            member.write(chunk)
