"""The titles under which site lists and operators' reports identify a cell."""

import re
from collections.abc import Iterable

from .columns import bare_title

_CELL = r"(local|nr|lte|eutran|global)?(cell|sector)"
_SITE = r"(bs|basestation|site|enb|gnb|enodeb|gnodeb)"
_CELL_TITLES = (
    re.compile(rf"{_CELL}name"),
    re.compile(r"eutrancell[ft]dd|nrcell[cd]u|eci|nci|e?cgi|ncgi"),
    re.compile(rf"{_CELL}(id|identity|no|number|index)?|ci|cid|lcrid"),
)
"""Names come first, since they tell a reader most, and then the numbers that are unique in a whole network."""
_SITE_TITLE = re.compile(rf"{_SITE}(id|name|no|number|code)?")


def cell_titles(titles: Iterable[str]) -> list[str]:
    """Those that identify a cell or a sector, the most telling first."""
    given = list(titles)
    return [title for pattern in _CELL_TITLES for title in given if pattern.fullmatch(bare_title(title))]


def site_titles(titles: Iterable[str]) -> list[str]:
    return [title for title in titles if _SITE_TITLE.fullmatch(bare_title(title))]
