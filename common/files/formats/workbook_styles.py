"""What the library that reads a workbook's values does not tell: a sheet's extent, and which cells are in percent.

A cell that shows 40% holds 0.4. Under the title 'load (%)', that would be read as a hundredth of the load.
The parts and their attributes are those of ECMA-376.
"""

import re
from collections import defaultdict
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

WORKBOOK_PART = "xl/workbook.xml"
_LINKS_PART = "xl/_rels/workbook.xml.rels"
_STYLES_PART = "xl/styles.xml"
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
_LITERAL_TEXT = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]')
"""A percent sign in these parts of a number format does not scale the number."""
_EXTENT = re.compile(rb"""dimension ref=["']([A-Z]+)([0-9]+):([A-Z]+)([0-9]+)""")


def stated_cell_count(archive: ZipFile, sheet: str) -> int:
    """The size of the rectangle that the sheet says it uses, or 0 if it does not say."""
    with archive.open(_sheet_part(archive, sheet)) as part:
        extent = _EXTENT.search(part.read(2**12))
    if extent is None:
        return 0
    left, top, right, bottom = (each.decode() for each in extent.groups())
    return (_column_number(right) - _column_number(left) + 1) * (int(bottom) - int(top) + 1)


def percent_rows(archive: ZipFile, sheet: str) -> dict[int, set[int]]:
    """Column → the rows in which its cell is formatted as a percentage. Both count from 0."""
    styles = _percent_styles(archive)
    found: dict[int, set[int]] = defaultdict(set)
    row = -1
    column = -1

    def note_element(tag: str, attributes: dict[str, str]) -> None:
        # A row or a cell that does not give its place follows the one before it.
        nonlocal row, column
        tag = tag.rpartition(":")[2]
        if tag == "c":
            column = _column_number(attributes["r"].rstrip("0123456789")) if "r" in attributes else column + 1
            if attributes.get("s", "0") in styles:
                found[column].add(row)
        elif tag == "row":
            row = int(attributes["r"]) - 1 if "r" in attributes else row + 1
            column = -1

    if styles:
        parser = expat.ParserCreate()
        parser.StartElementHandler = note_element
        with archive.open(_sheet_part(archive, sheet)) as part:
            parser.ParseFile(part)
    return found


def _percent_styles(archive: ZipFile) -> set[str]:
    """The numbers of the cell styles that show a hundred times the value."""
    if _STYLES_PART not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read(_STYLES_PART))
    codes = dict(_BUILT_IN_FORMATS)
    for each in styles.iterfind("{*}numFmts/{*}numFmt"):
        codes[each.attrib["numFmtId"]] = each.get("formatCode", "")
    in_percent = {number for number, code in codes.items() if "%" in _LITERAL_TEXT.sub("", code)}
    cell_styles = styles.iterfind("{*}cellXfs/{*}xf")
    return {str(number) for number, style in enumerate(cell_styles) if style.get("numFmtId") in in_percent}


def _sheet_part(archive: ZipFile, sheet: str) -> str:
    entries = ElementTree.fromstring(archive.read(WORKBOOK_PART)).iterfind("{*}sheets/{*}sheet")
    entry = next(each for each in entries if each.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read(_LINKS_PART))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    return target.removeprefix("/") if target.startswith("/") else f"xl/{target}"


def _column_number(letters: str) -> int:
    """A is 0, and AA is 26."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1
