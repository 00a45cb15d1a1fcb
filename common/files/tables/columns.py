"""Which column of a table is what, as in site_columns = "latitude:cell_lat,longitude:cell_lon".

Each entry is one of our names and a title from the file. `+` joins several titles, `*` stands for any letters, and
`none` says that the file has no such column. A name with no entry is looked for under its usual titles.
"""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from ...errors import InputError, unknown


def bare_title(title: str) -> str:
    """Letter case, spaces and punctuation do not count in a title."""
    return re.sub(r"[\W_]", "", title.casefold())


@dataclass(frozen=True)
class Columns:
    key: str
    """The scenario key that holds the entries."""
    names: Sequence[str]
    """Our names for the columns of this kind of table."""
    titles: Mapping[str, Sequence[str]]
    """Name → the titles that the user gave for it, which are none for `none`."""

    @classmethod
    def parse(cls, key: str, names: Sequence[str], given: object) -> "Columns":
        """From the key's value: None, the text, or a dict with the same entries."""
        entries: list[tuple[object, object]] = []
        if isinstance(given, Mapping):
            entries = list(given.items())
        elif given is not None:
            entries = [entry.partition(":")[::2] for entry in str(given).split(",")]
        titles: dict[str, list[str]] = {}
        for word, text in entries:
            name, parts = str(word).strip().lower(), [part.strip() for part in str(text).split("+")]
            if isinstance(text, list) or not all(map(bare_title, parts)):
                raise InputError(f"{key} = {given!r}: write NAME:TITLE,NAME:TITLE, with names of {', '.join(names)}")
            if name not in names:
                raise InputError(f"{key}: {unknown('name', name, names)}. Ours comes first, as in {names[0]}:TITLE")
            if name in titles or any(part in earlier for earlier in titles.values() for part in parts):
                raise InputError(f"{key} = {given!r}: give each name once, and each title once")
            titles[name] = [] if str(text).strip().lower() == "none" else parts
        return cls(key, names, titles)

    @property
    def named(self) -> set[str]:
        """The names for which the user gave a column."""
        return {name for name, titles in self.titles.items() if titles}

    def header(self, row: Sequence[str], usual: Sequence[str]) -> list[str] | None:
        """Our name for each column of a row, or ''. The entries override `usual`. None if the row lacks a title."""
        header = ["" if name in self.titles else name for name in usual]
        for name, titles in self.titles.items():
            for places in (matching(title, row) for title in titles):
                if not places:
                    return None
                for at in places:
                    header[at] = name
        return header

    def text(self, **more: str) -> str:
        """The key's value, with these entries added."""
        entries = {name: "+".join(titles) or "none" for name, titles in self.titles.items()} | more
        return ",".join(f"{name}:{titles.replace(',', ' ')}" for name, titles in entries.items())

    def flag(self, **more: str) -> str:
        """The same for a command line."""
        return f"--set {shlex.quote(f'{self.key}={self.text(**more)}')}"


def matching(title: str, row: Sequence[str]) -> list[int]:
    """Where a row has this title: as it is written, or else with other case and punctuation."""
    pattern = "*".join(map(bare_title, title.split("*")))
    exact = [at for at, cell in enumerate(row) if cell == title]
    return exact or [at for at, cell in enumerate(row) if fnmatchcase(bare_title(cell), pattern)]
