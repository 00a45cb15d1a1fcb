"""One carrier from a site list. We model one, so cells in other bands would interfere as if they shared it."""

import re
import shlex
from collections.abc import Sequence

from ...checks.errors import InputError
from ...checks.notices import notice, some
from .columns import bare_title, entries_of
from .row_filter import rows_with
from .table import Table, label

_BAND_TITLES = (
    re.compile(r"(nr|lte|freq|frequency|operating)?band(name|id|no|indicator|mhz)?"),
    re.compile(r"(dl|downlink|ssb)?(e|u|nr)?arfcn(dl)?"),
    re.compile(r"(dl|downlink|carrier|cent(er|re))?(freq|frequency)(dl)?([mg]?hz)?|carrier([mg]?hz|id|no|name)?"),
    re.compile(r"rat|tech|technology"),
)
"""The most telling come first."""


def wanted_rows(table: Table, rows: object) -> Table:
    """`rows` is the value of site_rows."""
    for title, wanted in _entries(rows).items():
        table = rows_with(table, "site_rows", title, wanted)
    return table


def refuse_several_bands(table: Table, rows: object) -> None:
    for title, cells in _band_columns(table).items():
        bands = list({label(cell): cell for cell in cells if cell}.values())
        if len(bands) < 2:
            continue
        row = next(row for row, cell in enumerate(cells) if cell and label(cell) != label(bands[0]))
        raise table.error(
            row,
            f"the sites are in several bands, as '{title}' has {some(bands, 12)}, and Joulebeam models one carrier. "
            f"Keep one band, as with {_flag(rows, title, bands[0])}. "
            f"If all rows do share a carrier, add {table.stated.flag(band='none')}",
        )


def notice_stacked_sectors(table: Table, positions: Sequence[Sequence[float]]) -> None:
    """Two sectors at one place that face one way are two carriers as a rule, even if no column says so."""
    if "band" in table.stated.titles:
        return
    seen: dict[tuple[float, ...], int] = {}
    for row, (x, y, _, *azimuth) in enumerate(positions):
        if azimuth and (first := seen.setdefault((x, y, azimuth[0] % 360), row)) != row:
            notice(
                f"{table.place(row)}: this sector has the place and the azimuth of that on line {table.lines[first]}, "
                "and the two interfere. If they are in different bands, keep one as in --set site_rows=TITLE:VALUE, "
                f"where * stands for any letters. If they do share a carrier, add {table.stated.flag(band='none')}"
            )
            return


def _entries(rows: object) -> dict[str, str]:
    entries: dict[str, str] = {}
    for title, value in entries_of(rows):
        wanted = "+".join(map(str, value)) if isinstance(value, list) else str(value).strip()
        if not bare_title(title) or not wanted or title in entries:
            raise InputError(f"site_rows = {rows!r}: write TITLE:VALUE with each title once, as in band:N78")
        entries[title] = wanted
    return entries


def _flag(rows: object, title: str, value: str) -> str:
    """The user's site_rows with this entry."""
    entries = {each: wanted for each, wanted in _entries(rows).items() if bare_title(each) != bare_title(title)}
    entries[re.sub("[,:]", " ", title)] = value.replace(",", " ")
    text = ",".join(f"{each}:{wanted}" for each, wanted in entries.items())
    return f"--set {shlex.quote(f'site_rows={text}')}"


def _band_columns(table: Table) -> dict[str, list[str]]:
    if "band" in table.stated.titles:
        return {table.titles["band"]: table.columns["band"]} if "band" in table.columns else {}
    titles = [title for pattern in _BAND_TITLES for title in table.unused if pattern.fullmatch(bare_title(title))]
    return {title: table.unused[title] for title in titles}
