"""Text files, in whatever encoding and with whatever line ends an editor or a spreadsheet gave them."""

import codecs
import os
import re
from pathlib import Path

from ...checks.errors import InputError
from ...checks.notices import notice

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: Path, max_bytes: int, if_too_large: str = "") -> str:
    """The text, with no byte-order mark and with \\n for every line end."""
    return as_text(read_bytes(path, max_bytes, if_too_large), path)


def read_bytes(path: Path, max_bytes: int, if_too_large: str = "") -> bytes:
    try:
        with path.open("rb") as file:
            # Reading allocates all that it is asked for. A pipe has no size.
            size = os.fstat(file.fileno()).st_size if path.is_file() else 0
            data = file.read(min(size or max_bytes, max_bytes) + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > max_bytes:
        cure = if_too_large and f": {if_too_large}"
        raise InputError(f"{path} is over the limit of {max_bytes >> 20} MiB for a file of this kind{cure}")
    return data


def as_text(data: bytes, path: Path) -> str:
    if data.startswith(b"PK\x03\x04"):
        raise InputError(f"{path} is a workbook or an archive, not text")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an .xls workbook, or has a password: save a table as .xlsx with none, or as CSV")
    text = _decode(data, path)
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    # Plain replacements come first, since a pattern that matches every line is slow and takes much memory.
    text = text.replace("\ufeff", "")
    if "\r\r\n" in text:
        text = re.sub(r"\r+\n", "\n", text)
    for line_end in ("\r\n", "\r", "\x85", "\u2028"):
        text = text.replace(line_end, "\n")
    return text.rstrip("\x1a")


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(f"{path} is cut off or damaged at byte {error.start}: it is not {encoding}") from None
    # Keys and numbers are ASCII in every code page, so a wrong guess can only misspell a name. But in
    # East Asian pages a backslash can be half of a letter, and must not be left to start an escape.
    double_byte = ("cp932", "cp936", "cp950") if re.search(rb"[\x81-\xfe]\\", data) else ()
    page = next(page for page in (*double_byte, "cp1252", "latin-1") if "\ufffd" not in data.decode(page, "replace"))
    notice(f"{path} is not UTF-8, and was read as {page}: save it as UTF-8 if names look wrong")
    return data.decode(page)
