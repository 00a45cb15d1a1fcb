"""Path gains as a matrix in a .mat, .npy, .npz or HDF5 file."""

from pathlib import Path

import numpy as np

from ...checks.errors import InputError
from ...checks.notices import notice
from ..channels.axes import AxesMismatch, Term, names_of, parse_axes
from ..channels.axis_matching import cell_terms, checked_sizes, match_terms
from ..channels.reshaping import reshaped
from ..formats.array_files import file_variables, naming_read_errors
from ..formats.lazy_array import LazyArray
from ..formats.variable_choice import cell_axis_names, choose_variable, field_name
from .gain_table import Gains, GainTable, by_cell, check_links
from .quantities import LinkValues, if_unheard, quantity_named, unheard

_ORDER = ("index", "_", "bs", "cell", "user")
_USUAL = ("gain_db", "pathloss_db", "gain", "gains", "rx_power_dbm")


def read_matrix(path: Path, options: Gains) -> GainTable:
    arrays = file_variables(path)
    variable = options.variable
    real = {name: array for name, array in arrays.items() if array.problem or array.dtype.kind != "c"}
    name, array = choose_variable(str(path), real if real and variable is None else arrays, variable, _USUAL)
    title = f"{path}: {name}" if name else str(path)
    if array.dtype.kind == "c":
        raise InputError(f"{title} is complex: give channels with --channels, or name the gains with --variable")
    try:
        terms = _terms(title, array, cell_axis_names(variable, arrays), options.axes)
        names = names_of(terms)
        sizes = checked_sizes(array, terms, {})
    except AxesMismatch as error:
        raise InputError(f"{title} {error}: gains have --axes bs,user or user,bs or bs,cell,user") from None
    stations = sizes.get("bs", 1)
    users = sizes.get("cell", 1) * sizes.get("user", 1)
    check_links(path, stations, users)
    order = sorted(range(len(names)), key=lambda axis: _ORDER.index(names[axis]))
    with naming_read_errors(path), np.errstate(invalid="ignore"):
        values = reshaped(array, terms).whole().transpose(order).reshape(stations, users).astype(float)

    def place(index: int) -> str:
        return f"{title}, at bs {index // users}, user {index % users} (counted from 0)"

    missing = unheard(values, options.missing)
    stray = np.isnan(values) & ~missing
    if stray.any():
        raise InputError(f"{place(int(stray.argmax()))}: NaN: {if_unheard('nan')}")
    links = LinkValues(title, np.where(missing, np.nan, values), place)
    quantity = options.quantity or links.quantity(quantity_named(field_name(name) or path.stem), options.tx_power_dbm)
    gains = links.gains(quantity, options.tx_power_dbm)
    labels = [str(user % sizes.get("user", 1)) for user in range(users)]
    serving = np.arange(users) // sizes.get("user", 1) if "cell" in names else None
    return by_cell(gains, list(map(str, range(stations))), labels, serving).described(title, quantity)


def _terms(title: str, array: LazyArray, braces: list[str], axes: str | None) -> list[Term]:
    if array.uneven:
        raise InputError(f"{title} has cells of different sizes: save one matrix")
    cells = cell_terms(array, braces)
    terms = match_terms(array, cells, parse_axes(axes or _default_axes(title, array.shape)), [], may_pad=True)
    if odd := [name for name in names_of(terms) if name not in _ORDER]:
        raise InputError(f"--axes: gains have no {odd[0]} axis: use bs, cell, user, _, or a number to keep one index")
    return terms


def _default_axes(title: str, shape: tuple[int, ...]) -> str:
    if len(shape) != 2 or 0 in shape:
        raise AxesMismatch(f"has the shape {shape}")
    if shape[0] == shape[1] > 1:
        raise InputError(f"{title} is square: give --axes bs,user if each row is a BS, or --axes user,bs")
    taken, other = ("bs,user", "user,bs") if shape[0] <= shape[1] else ("user,bs", "bs,user")
    notice(f"{title} is read as {min(shape)} BSs and {max(shape)} users: say so with --axes {taken}, or give {other}")
    return taken
