"""Which user of the network each row of a trace is for."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from ...checks.notices import notice, report, some
from .table import Label, Table, as_float, label

RECIPES = "docs/traces.md has recipes"
_Key = TypeVar("_Key", bound=Hashable)
_User = tuple[int, Label]
"""The cell, which is 0 for all where a trace names none, and what the trace calls the user."""


@dataclass(frozen=True)
class Roster:
    """The users in each cell of a network, and the labels that its files give the BSs and the users."""

    counts: Sequence[int]
    bs_labels: Sequence[str] | None = None
    user_labels: Sequence[Sequence[str]] | None = None


def user_numbers(table: Table, roster: Roster) -> list[int]:
    """Each row's user, counted cell by cell. Labels come first, and any other reading gets a warning beside them."""
    by_cell = "cell" in table.columns
    cells = _cell_numbers(table, roster) if by_cell else [0] * len(table.lines)
    places = [(cell, user) for cell, count in enumerate(roster.counts) for user in range(count)]
    counted: dict[_User, int] = {place if by_cell else (0, at): at for at, place in enumerate(places)}
    if "user" not in table.columns:
        report(f"all rows of {table.path} go to the first user{' of their cell' * by_cell}")
        return _look_up(table, "cell", [(cell, 0) for cell in cells], counted, "it has no user")
    keys = list(zip(cells, table.labels("user"), strict=True))
    shown = [each for cell in roster.user_labels or () for each in cell]
    labels = list(map(label, shown))
    if labels == [user for _, user in places]:
        labels = []
    how = "from 0 within each cell" if by_cell else "from 0, cell by cell"
    has = f"its cell has no such user, counting {how}" if by_cell else f"this network has 0 to {len(places) - 1}"
    known = counted
    wanted = set(keys)
    if named := all(isinstance(user, str) and math.isnan(as_float(user)) for _, user in wanted):
        _refuse_both_directions(table)
    if labels:
        labelled = {(places[at][0] * by_cell, each): at for at, each in enumerate(labels)}
        unique = len(labelled) == len(labels)
        numbers = any(isinstance(each, int) for each in labels)
        may_count = wanted <= counted.keys() and (by_cell or not numbers)
        if unique and (wanted <= labelled.keys() or not may_count):
            known = labelled
            has = f"{'its cell has no such user: ' * by_cell}the network's users are {some(shown)}"
        elif not unique and not wanted <= counted.keys():
            has = "the network's labels repeat from cell to cell: add a cell column"
        else:
            cure = "give their labels" + " and a cell column" * (not unique)
            notice(f"the users of {table.path} are counted {how}, which is {some(shown)}: to be sure, {cure}")
    elif named:
        known = _in_order_of_appearance(table, keys, counted)
        has = f"no user is left for it: {RECIPES}"
    elif by_cell and not wanted <= counted.keys():
        overall: dict[_User, int] = {(cell, at): at for at, (cell, _) in enumerate(places)}
        known = overall if wanted <= overall.keys() else counted
    if by_cell and not wanted <= known.keys():
        has += f". To pass over the cells, add {table.stated.flag(cell='none')}"
    from_one = _count_from_one({user for _, user in wanted}, {user for _, user in known})
    return _look_up(table, "user", keys, known, has, from_one=from_one)


def _cell_numbers(table: Table, roster: Roster) -> list[int]:
    cells = table.labels("cell")
    shown = roster.bs_labels or list(map(str, range(len(roster.counts))))
    known = {label(each): at for at, each in enumerate(shown)}
    numbers = set(range(len(shown)))
    if known.keys().isdisjoint(numbers) and set(cells) <= numbers:
        notice(f"the cells of {table.path} are counted from 0, which is {some(shown)}: to be sure, give their labels")
        known = {at: at for at in range(len(shown))}
    has = f"the network's cells are {some(shown)}. To pass over the cells, add {table.stated.flag(cell='none')}"
    return _look_up(table, "cell", cells, known, has, from_one=_count_from_one(set(cells), set(known)))


def _count_from_one(given: set[Label], known: set[Label]) -> bool:
    return 1 in given and 0 in known - given


def _look_up(
    table: Table, column: str, keys: Sequence[_Key], known: Mapping[_Key, int], has: str, *, from_one: bool = False
) -> list[int]:
    doubt = f"{column}s seem to count from 1, and the network's count from 0: if so, subtract 1"
    for row, key in enumerate(keys):
        if key not in known:
            problem = f"{column} is '{table.columns[column][row][:40]}', and {has}"
            raise table.error(row, problem + f". The trace's {doubt}" * from_one)
    if from_one:
        notice(f"{table.path}: its {doubt}")
    return [known[key] for key in keys]


def _in_order_of_appearance(table: Table, keys: list[_User], counted: dict[_User, int]) -> dict[_User, int]:
    """Names such as addresses, in a network whose users have none."""
    known: dict[_User, int] = {}
    taken: dict[int, int] = {}
    for cell, name in dict.fromkeys(keys):
        taken[cell] = taken.get(cell, -1) + 1
        if (cell, taken[cell]) not in counted:
            return known
        known[cell, name] = counted[cell, taken[cell]]
    pairs = some([f"{name} is user {at}" for (_, name), at in known.items()])
    notice(f"the names in {table.path} take the network's users in order, cell by cell: {pairs}")
    return known


def _refuse_both_directions(table: Table) -> None:
    users = table.columns["user"]
    everyone = set(users)
    for title, cells in table.unused.items():
        for row, (user, other) in enumerate(zip(users, cells, strict=True)):
            if other != user and other in everyone:
                problem = f"'{other}' is under both {title} and {table.titles['user']}, so this has both directions"
                raise table.error(row, f"{problem}: keep only the rows that go to your users; {RECIPES}")
