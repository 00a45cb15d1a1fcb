"""Which cell of the network each row of a table of loads is for. A report may identify a cell in several columns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from ...algebra.arrays import Ints
from ...checks.errors import InputError
from ...checks.notices import notice, report, some
from .body import joined
from .cells import distinct
from .columns import bare_title
from .identifiers import cell_titles, site_titles
from .load_values import LoadValues
from .table import Label, Table, in_order, label

_USUAL_TITLES = ("cell", "cellid", "bs", "bsid", "basestation", "sector", "site")
_NAME_THE_LABELS = "--set site_columns=bs:TITLE"

_Numbering = dict[Label, int]
"""From a cell's label to its number in the network."""


@dataclass(frozen=True)
class NetworkCells:
    count: int
    labels: Sequence[str] | None
    other_labels: Mapping[str, Sequence[str]]
    is_a_selection: bool = False
    """The user has kept only some rows of the site list, and so expects loads of other cells."""

    @cached_property
    def shown(self) -> Sequence[str]:
        return self.labels or [str(cell) for cell in range(self.count)]

    @cached_property
    def numberings(self) -> list[_Numbering]:
        """One for each way of naming the cells. Two files may have Site and Sector in either order."""
        namings = [self.shown, *self.other_labels.values()]
        if all(each.count("/") == 1 for each in self.shown):
            namings.append(["/".join(reversed(each.split("/"))) for each in self.shown])
        return [{label(each): cell for cell, each in enumerate(names)} for names in namings]

    @cached_property
    def known(self) -> set[Label]:
        return {each for numbering in self.numberings for each in numbering}


class _Column:
    """A column, or two joined ones, that may say which cell a row is for."""

    def __init__(self, title: str, cells: list[str]) -> None:
        self.title = title
        self.first_rows, self.places = distinct(cells)
        self.labels = [label(cells[row]) for row in self.first_rows]
        self.spelling = {each: cells[row] for each, row in zip(self.labels, self.first_rows, strict=True)}

    def numbering_in(self, network: NetworkCells) -> _Numbering | None:
        """The naming of the network that the column has in full. A list with the column's own title comes first."""
        titles = [bare_title(title) for title in network.other_labels]
        numberings = network.numberings
        if bare_title(self.title) in titles:
            numberings = [numberings[1 + titles.index(bare_title(self.title))], *numberings]
        return next((each for each in numberings if each.keys() <= self.spelling.keys()), None)

    def owners(self, numbering: _Numbering) -> Ints:
        return np.array([numbering.get(each, -1) for each in self.labels])[self.places]

    def others(self, numbering: _Numbering) -> list[str]:
        return [self.spelling[each] for each in in_order(self.labels) if each not in numbering]


def row_owners(table: Table, network: NetworkCells, read: LoadValues) -> tuple[Ints, str] | None:
    """Each row's cell, or −1 for one that the network lacks, and the title that says so.

    None if the loads are the whole network's.
    """
    if table.stated.titles.get("cell") == []:
        _notice_other_cells(table, network, read.natural_rule)
        return None
    column = _cell_column(table, network)
    if column is None:
        return None
    if "" in column.spelling:
        raise table.error(int(column.first_rows[column.labels.index("")]), "cell is empty")
    numbering = column.numbering_in(network) or _numbering_by_order(table, column, network)
    if others := column.others(numbering):
        say = report if network.is_a_selection else notice
        say(f"the cells {some(others)} of {table.path} are not in the network, and are left out")
    return column.owners(numbering), column.title


def _identifying_titles(table: Table) -> list[str]:
    identifying = {*cell_titles(table.unused), *site_titles(table.unused)}
    return [title for title in table.unused if title in identifying]


def _joined_columns(table: Table) -> Iterator[_Column]:
    for first, second in combinations(_identifying_titles(table), 2):
        yield _Column(f"{first}+{second}", joined(table.unused[first], table.unused[second]))


def _cell_column(table: Table, network: NetworkCells) -> _Column | None:
    """The column that has the network's labels, or else the one that comes nearest."""
    if "cell" in table.columns:
        return _Column(table.titles["cell"], table.columns["cell"])
    columns = [_Column(title, table.unused[title]) for title in _identifying_titles(table)]
    usual = [column for column in columns if bare_title(column.title) in _USUAL_TITLES]
    for candidates in (usual, columns):
        if (fitting := _fitting_column(table, candidates, network)) is not None:
            return fitting
    by_count = [column for column in (*usual, *columns) if len(column.spelling) == network.count]
    for column in _joined_columns(table):
        if column.numbering_in(network):
            return column
        if len(column.spelling) == network.count:
            by_count.append(column)
    names = {each for each in network.known if isinstance(each, str)}
    for title in table.unused if names else ():
        column = _Column(title, table.unused[title])
        if len(column.spelling) > 1 and not names.isdisjoint(column.spelling):
            columns.append(column)
    if (fitting := _fitting_column(table, columns, network)) is not None:
        return fitting
    with_names = [column for column in columns if not names.isdisjoint(column.spelling)]
    # One value in all rows, under a title that we do not usually take, names the area that the table sums up.
    telling = [column for column in (*by_count, *usual, *columns) if _tells_cells(column)]
    return next(iter(with_names + telling), None)


def _tells_cells(column: _Column) -> bool:
    return len(column.spelling) > 1 or bare_title(column.title) in (*_USUAL_TITLES, "cellname")


def _fitting_column(table: Table, columns: list[_Column], network: NetworkCells) -> _Column | None:
    fitting = [(column, column.owners(found)) for column in columns if (found := column.numbering_in(network))]
    if not fitting:
        return None
    first, owners = fitting[0]
    if any((others != owners).any() for _, others in fitting):
        titles = dict.fromkeys(column.title for column, _ in fitting)
        choices = " or ".join(table.stated.flag(cell=title) for title in titles)
        raise InputError(f"{table.path}: several columns have the network's cells, and differ: choose with {choices}")
    return first


def _numbering_by_order(table: Table, column: _Column, network: NetworkCells) -> _Numbering:
    """For a column that lacks the network's labels."""
    names = in_order(column.labels)
    numbering = {name: cell for cell, name in enumerate(names)}
    if not network.labels and len(names) == network.count:
        pairs = some([f"{column.spelling[name]} is {cell}" for name, cell in numbering.items()])
        cure = f"to match them by name, give the sites a column bs, or {_NAME_THE_LABELS}"
        notice(f"the network's cells have no labels, so those of {table.path} take them in order ({pairs}): {cure}")
        return numbering
    # Under a title such as Cell ID, the same numbers are the operator's own, and say nothing of the order.
    count_the_cells = names in (list(range(network.count)), list(range(1, network.count + 1)))
    if count_the_cells and bare_title(column.title) in ("cell", "bs") and network.known.isdisjoint(names):
        counted = f"the cells of {table.path} are counted from {names[0]}, which is {some(network.shown)}"
        notice(f"{counted}: to be sure, give their labels")
        return numbering
    missing = [each for each in network.shown if label(each) not in column.spelling]
    cures = [f"give each of the network's {network.count} its rows"]
    if network.labels and len(missing) == network.count:
        cures.append(f"name the site list's column with the same labels as in {_NAME_THE_LABELS}")
        if len(names) == network.count:
            cures.append("take them in the site list's order with --set site_columns=bs:none")
    cures.append(f"add {table.stated.flag(cell='none')} for all rows together")
    has = f"its cells are {some([column.spelling[name] for name in names])}"
    raise InputError(f"{table.path} has no load for the cells {some(missing)}, and {has}: {', or '.join(cures)}")


def _notice_other_cells(table: Table, network: NetworkCells, rule: str) -> None:
    for title in _identifying_titles(table) if network.labels else ():
        column = _Column(title, table.unused[title])
        numbering = column.numbering_in(network)
        if numbering and (others := column.others(numbering)):
            flag = table.stated.flag(cell=title, repeats=rule)
            notice(
                f"with cell:none, the cells {some(others)} of {table.path} count too, though they are not in the "
                f"network: to leave them out, use {flag}"
            )
            return
