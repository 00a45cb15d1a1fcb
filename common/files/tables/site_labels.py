"""The labels of a site list's rows. A list often has several columns that could give them."""

import math

from .body import joined
from .columns import bare_title
from .identifiers import cell_titles, site_titles
from .table import Table, as_float, label


def with_cell_names(table: Table) -> Table:
    """With a column 'Cell Name' as `bs`, if no other column is."""
    if "bs" in table.columns or "bs" in table.stated.titles:
        return table
    for title in table.unused:
        if bare_title(title) == "cellname":
            names = table.unused[title]
            if are_unique(names) and all(math.isnan(as_float(name)) for name in names):
                return table.taking(bs=title)
    return table


def are_unique(cells: list[str]) -> bool:
    return all(cells) and len(set(map(label, cells))) == len(cells)


def other_labels(table: Table) -> dict[str, list[str]]:
    """Title → labels, for the unused columns that identify each row, the most telling first.

    Sectors that count within their site are identified by both columns, as in T1/2.
    """
    if table.stated.titles.get("bs") == []:
        return {}
    cells = {title: table.unused[title] for title in cell_titles(table.unused)}
    sites = {title: table.unused[title] for title in site_titles(table.unused)}
    found = {title: names for title, names in (cells | sites).items() if are_unique(names)}
    if "bs" in table.columns:
        sites = {table.titles["bs"]: table.columns["bs"]} | sites
    for site, site_names in sites.items():
        for cell, cell_names in cells.items():
            needs_both = not are_unique(site_names) and not are_unique(cell_names)
            if needs_both and are_unique(names := joined(site_names, cell_names)):
                found[f"{site}+{cell}"] = names
    return found
