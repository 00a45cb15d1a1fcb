"""Which base stations serve each user. It stands for the users' own measurements of their path gains."""

from collections.abc import Sequence

import numpy as np

from ..algebra.arrays import Floats, Ints
from ..checks.errors import InputError
from ..checks.notices import notice, some
from ..files.tables.table import label
from ..model.scenario import Scenario


def servers_of(scenario: Scenario, gains: Floats, off: Sequence[int]) -> Ints:
    """(user, server), from gains (bs, user): each one's own BS, and then the strongest of the others that are on."""
    is_off = np.isin(np.arange(scenario.cells), off)
    users = np.arange(gains.shape[1])
    home = home_cells(scenario, gains)
    own = handed_over(gains, home, off)
    if stranded := np.flatnonzero((own != home) & (gains[own, users] == 0)).tolist():
        raise InputError(
            f"cells_off strands the users {some(stranded)}, counted cell by cell: they hear no BS that is on"
        )
    if not scenario.joint:
        return own[:, None]
    ranked = gains.copy()
    ranked[is_off] = -1
    ranked[own, users] = np.inf
    cells_on = int(np.count_nonzero(~is_off))
    count = cells_on if scenario.servers == "all" else min(scenario.servers, cells_on)
    return np.argsort(-ranked, axis=0, kind="stable")[:count].T


def home_cells(scenario: Scenario, gains: Floats) -> Ints:
    """(user,): each one's BS while all are on."""
    return scenario.network.serving if scenario.total_users is None else gains.argmax(axis=0)


def handed_over(gains: Floats, serving: Ints, off: Sequence[int]) -> Ints:
    """(user,): each one's BS, from gains (bs, user). Those of a BS that is off go to their strongest that is on."""
    is_off = np.isin(np.arange(len(gains)), off)
    strongest_on = np.where(is_off[:, None], -1, gains).argmax(axis=0)
    return np.where(is_off[serving], strongest_on, serving)


def cells_listed_off(scenario: Scenario, labels: Sequence[str] | None) -> list[int]:
    """The numbers of the cells in the scenario's list `cells_off`."""
    off = cell_numbers("cells_off", scenario.cells_off, scenario.cells, labels)
    if len(off) == scenario.cells:
        raise InputError("cells_off lists every cell: leave one on")
    return off


def cell_numbers(key: str, given: Sequence[int | str], cells: int, labels: Sequence[str] | None) -> list[int]:
    """From a key's list of BSs, in which a number counts from 0 and text is a label."""
    by_label = {label(each): bs for bs, each in enumerate(labels or ())}
    numbers = set()
    for each in given:
        bs = by_label.get(label(each)) if isinstance(each, str) else each
        if bs is None or bs >= cells:
            named = f", or their labels in quotes: {some(labels)}" if labels else ""
            raise InputError(f"{key} has {each!r}: give numbers of cells from 0 to {cells - 1}{named}")
        is_another_cells_label = not isinstance(each, str) and by_label.get(each, bs) != bs
        if labels and is_another_cells_label:
            notice(f"{key} counts from 0, so {each} is the cell '{labels[bs]}': for a label, write \"{each}\"")
        numbers.add(bs)
    return sorted(numbers)
