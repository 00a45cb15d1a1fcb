"""Which column of a table is what, as in site_columns = "latitude:cell_lat,longitude:cell_lon".

Each entry is one of our names and a title from the file. `+` joins several titles, `*` stands for any letters, and
`none` says that the file has no such column. A name with no entry is looked for under its usual titles.
A few entries are options, which name no column: sheet:Hourly picks the sheet of a workbook.
"""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase

from ...checks.errors import InputError, unknown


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
    options: Mapping[str, str] = field(default_factory=dict)
    """The entries that name no column."""

    @classmethod
    def parse(cls, key: str, names: Sequence[str], given: object, option_names: Sequence[str] = ()) -> "Columns":
        """From the key's value: None, the text, or a dict with the same entries. Every table has the option `sheet`."""
        option_names = ("sheet", *option_names)
        malformed = f"{key} = {given!r}: write NAME:TITLE,NAME:TITLE, with names of {', '.join(names)}"
        repeated = f"{key} = {given!r}: give each name once, and each title once"
        titles: dict[str, list[str]] = {}
        options: dict[str, str] = {}
        for word, value in entries_of(given):
            name = word.lower()
            text = str(value).strip()
            parts = [part.strip() for part in text.split("+")]
            if name in titles or name in options:
                raise InputError(repeated)
            if isinstance(value, list) or not text:
                raise InputError(malformed)
            if name in option_names:
                options[name] = text
                continue
            if not all(map(bare_title, parts)):
                raise InputError(malformed)
            if name not in names:
                problem = unknown("name", name, (*names, *option_names))
                raise InputError(f"{key}: {problem}. Ours comes first, as in {names[0]}:TITLE")
            if any(part in earlier for earlier in titles.values() for part in parts):
                raise InputError(repeated)
            titles[name] = [] if text.lower() == "none" else parts
        return cls(key, names, titles, options)

    @property
    def all_titles(self) -> list[str]:
        return [title for titles in self.titles.values() for title in titles]

    def retitled(self, new_titles: Mapping[str, str]) -> "Columns":
        titles = {name: [new_titles.get(each, each) for each in titles] for name, titles in self.titles.items()}
        return replace(self, titles=titles)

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
        """The key's value, with these entries added. A title that they give to a name is taken from any other."""
        taken = [title for name, title in more.items() if name in self.names and title not in ("none", "TITLE")]
        entries = {}
        for name, titles in self.titles.items():
            if name in more or not any(matching(title, taken) for title in titles):
                entries[name] = "+".join(titles) or "none"
        entries |= self.options
        entries |= more
        return ",".join(f"{name}:{titles.replace(',', ' ')}" for name, titles in entries.items())

    def flag(self, **more: str) -> str:
        """The same for a command line."""
        return f"--set {shlex.quote(f'{self.key}={self.text(**more)}')}"


def entries_of(given: object) -> list[tuple[str, object]]:
    """The pairs of a key whose value is None, a dict, or a text such as a:b,c:d."""
    if given is None:
        return []
    if isinstance(given, Mapping):
        return [(str(word).strip(), value) for word, value in given.items()]
    pairs = (entry.partition(":") for entry in str(given).split(","))
    return [(word.strip(), value) for word, _, value in pairs]


def matching(title: str, row: Sequence[str]) -> list[int]:
    """Where a row has this title: as it is written, or else with other case and punctuation."""
    pattern = "*".join(map(bare_title, title.split("*")))
    exact = [at for at, cell in enumerate(row) if cell == title]
    return exact or [at for at, cell in enumerate(row) if fnmatchcase(bare_title(cell), pattern)]
