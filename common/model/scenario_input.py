"""Scenarios from users: TOML files, built-in names, overrides, and every check on them."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict, fields
from functools import cache, partial
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import numpy as np

from ..checks.errors import InputError, check_format, unknown
from ..checks.notices import notice, some
from ..files.formats.text import read_text
from ..files.formats.toml import parse_toml
from ..files.tables.positions import SiteList, read_site_list, read_users
from ..files.tables.trace import trace_columns
from ..files.tables.user_order import UserOrder
from ..radio.placement import best_placed
from .power_input import DBM_KEY_OF, in_dbm, without_replaced_powers
from .scenario import MACRO_AND_MICRO, POSITION_KEYS, Scenario
from .scenario_checks import check_layout, check_network
from .traffic_input import MODELS, sleep_tables

ScenarioSource = str | os.PathLike[str] | Mapping[str, Any] | None
"""A TOML file, a built-in name, the keys themselves, or None for the defaults."""

FORMAT = 1
LABEL_KEYS = ("bs_labels", "user_labels")
"""Position files set them, so that a saved scenario gives a trace to the same users."""
_KEYS = {field.name: field for field in fields(Scenario)}
_COLUMN_KEYS = ("site_columns", "user_columns", "gain_columns", "load_columns", "site_rows", "load_gaps")
"""They say how to read a table, and so are no part of the scenario that it gives."""
ALL_KEYS = (*_KEYS, *_COLUMN_KEYS, *DBM_KEY_OF)
_DATA_FLAGS = dict.fromkeys((".npy", ".npz", ".mat", ".h5", ".hdf5"), "--channels")
_DATA_FLAGS |= dict.fromkeys((".csv", ".xlsx"), "--gains")
_MAX_TOML_BYTES = 2**24


def builtin_scenarios() -> dict[str, str]:
    """Name → TOML text. They are data files of `deploy`, found by path so that it is not imported."""
    folder = Path(__file__).parents[2] / "deploy" / "scenarios"
    return {path.stem: path.read_text("utf-8") for path in folder.glob("*.toml")}


def preset_keys(source: ScenarioSource) -> set[str]:
    """The keys that the source sets, if it is a built-in scenario."""
    return set(scenario_values(source)) if _is_built_in(source) else set()


def _is_built_in(source: ScenarioSource) -> bool:
    return (
        isinstance(source, str | os.PathLike)
        and str(source).lower() in builtin_scenarios()
        and not Path(source).is_file()
    )


def scenario_values(source: ScenarioSource, overrides: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The keys that the user has set, not yet checked against each other."""
    if source is None or isinstance(source, Mapping):
        values = _known(source or {})
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"scenario must be a TOML file, a built-in name or a dict, not {type(source).__name__}")
    elif _is_built_in(source):
        values = _known(parse_toml(builtin_scenarios()[str(source).lower()], source))
    elif not Path(source).exists():
        names = ", ".join(sorted(builtin_scenarios()))
        raise InputError(f"scenario '{source}' is neither a file nor a built-in name ({names})")
    elif (suffix := Path(source).suffix.lower()) in _DATA_FLAGS:
        flag = _DATA_FLAGS[suffix]
        raise InputError(f"{source} stands where the scenario goes: put {flag} before it, and quote any pattern")
    else:
        parsed = parse_toml(read_text(Path(source), _MAX_TOML_BYTES), source)
        if not parsed:
            notice(f"{source} sets no key, so the defaults apply")
        try:
            values = _known(parsed)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        for key in POSITION_KEYS:
            if isinstance(values.get(key), str):
                values[key] = str(Path(source).parent / values[key])
        if isinstance(trace := values.get("traffic_model"), str) and trace not in MODELS:
            values["traffic_model"] = str(Path(source).parent / trace)
    if not isinstance(overrides, Mapping | None):
        raise InputError(f"overrides must be a dict of scenario keys, not {type(overrides).__name__}")
    changed = _known(overrides or {})
    if changed.get("site_positions") and _is_built_in(source):  # The user's sites replace the built-in layout.
        values = {key: value for key, value in values.items() if key not in ("cells", "wrap_around")}
    return without_replaced_powers(values, changed) | changed


def _known(values: Mapping[str, Any]) -> dict[str, Any]:
    """Keys in their own spelling. Options of users' schemes stand among them, as 'scheme.option'."""
    known: dict[str, Any] = {}
    for given, value in values.items():
        key = str(given).strip()
        key = key if "." in key else key.lower()
        if key == "format":
            check_format(value, FORMAT, "the scenario")
        elif key == "options":
            known |= _known(_flat_options(value))
        elif key not in ALL_KEYS and "." not in key:
            hint = "; the options of a scheme go under [options]" if isinstance(value, Mapping) else ""
            raise InputError(f"{unknown('scenario key', str(given), ALL_KEYS)}{hint}")
        elif key in known:
            raise InputError(f"the key '{key}' is given twice")
        else:
            known[key] = _named_value(key, value) if isinstance(value, str) else _plain(value)
    return known


def _named_value(key: str, text: str) -> Any:
    """Words with a meaning may be in any letter case. The name is the user's own, as are the options of schemes."""
    if key == "name":
        return text
    if key not in _KEYS:
        return None if text == "none" else text
    kind = _KEYS[key].type
    words: dict[str, Any] = {"none": None}
    if key == "traffic_model":
        words = {each: each for each in MODELS}
    if key == "cells_off":
        words = {"auto": "auto", "none": []}
    if key == "always_on":
        words = {"none": []}
    if key == "servers":
        words = {"all": "all"}
    if kind is bool:
        words |= {"true": True, "false": False}
    if get_origin(kind) is Literal:
        words |= {each: each for each in get_args(kind) if isinstance(each, str)}
    return words.get(text.strip().lower(), text)


def _flat_options(table: Any) -> dict[str, Any]:
    """TOML reads mine.backoff = 1 as a table in a table."""
    flat: dict[str, Any] = {}
    for key, value in table.items() if isinstance(table, Mapping) else [("", None)]:
        if isinstance(value, Mapping):
            flat |= {f"{key}.{name}": each for name, each in value.items()}
        elif "." in str(key):
            flat[key] = value
        else:
            raise InputError("options must be a table with entries such as mine.backoff = 0.5")
    return flat


def _option(key: str, value: Any) -> Any:
    try:
        if "{" not in json.dumps(value, allow_nan=False) or isinstance(value, str):
            return value
    except (TypeError, ValueError):
        pass
    raise InputError(f"{key} = {value!r}: an option is a finite number, a string, true or false, or a list of those")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return [_plain(each) for each in value] if isinstance(value, list | tuple) else value


@cache
def _adapter(key: str) -> Any:
    # Imported here, so that an agent process, which is handed a checked scenario, never loads it.
    from pydantic import ConfigDict, TypeAdapter

    annotation: Any = _KEYS[key].type
    return TypeAdapter(annotation, config=ConfigDict(strict=True, allow_inf_nan=False))


def _whole(value: Any) -> Any:
    """1e3 is a fine number of slots."""
    if isinstance(value, list):
        return [_whole(each) for each in value]
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def _typed(key: str, value: Any) -> Any:
    try:
        return _adapter(key).validate_python(str(value) if key == "name" else _whole(value))
    except ValueError as error:
        # A key may take one value or a list. The complaint that fits is the one about the form given.
        problems = error.errors()  # type: ignore[attr-defined]
        problem = next((p for p in problems if not p["type"].endswith("_type")), problems[0])
        shown = repr(value) if len(repr(value)) < 60 else repr(value)[:57] + "..."
        hint = (
            "; a list goes in brackets, and decimals after a point" if isinstance(value, str) and "," in value else ""
        )
        if key == "cells_off":
            raise InputError(
                f'cells_off = {shown}: give auto, or a list such as [], [0, 2] or ["North", "South"]'
            ) from None
        if key == "always_on":
            raise InputError(f'always_on = {shown}: give a list such as [0, 2] or ["North", "South"]') from None
        hint = " (it is 1 over the amplifier's efficiency)" if key == "amplifier_inefficiency" else hint
        raise InputError(f"{key} = {shown}: {problem['msg'].replace('Input ', 'it ')}{hint}") from None


def with_sizes(values: Mapping[str, Any], origin: object, **sizes: Any) -> dict[str, Any]:
    """Add sizes that come from a file. A key that says otherwise is an error, not overruled."""
    for key, size in sizes.items():
        if isinstance(size, tuple):
            size = size[0] if len(set(size)) == 1 and size[0] else list(size)
        given = values.get(key, size)
        if given != size and not (isinstance(given, list) and given == [size] * len(given)):
            raise InputError(f"{key} = {given}, but {origin} has {size}: leave the key out, as sizes come from there")
        values = {**values, key: size}
    return dict(values)


def build_scenario(given: Mapping[str, Any]) -> Scenario:
    """Check the keys, read any position files, and fill in the defaults."""
    values = in_dbm({key: value for key, value in given.items() if "." not in key})
    columns = {key: values.pop(key, None) for key in _COLUMN_KEYS}
    options = {key: _option(key, value) for key, value in given.items() if "." in key}
    origin = None
    if isinstance(path := values.get("site_positions"), str):
        sites = read_site_list(Path(path), columns.pop("site_columns"), columns.pop("site_rows"))
        origin = sites.origin
        values |= _keys_of_sites(sites, values, path)
    users_file = values.pop("user_positions") if isinstance(values.get("user_positions"), str) else None
    if values.get("traffic_columns") is not None:
        values["traffic_columns"] = trace_columns(values["traffic_columns"]).text()
    values = {
        key: sleep_tables(value) if key == "sleep_states" else _typed(key, value) for key, value in values.items()
    }
    if (trace := values.get("traffic_model", MODELS[0])) not in MODELS:
        if not Path(trace).exists():
            raise InputError(f"traffic_model = '{trace}' is neither a file nor one of {', '.join(MODELS)}")
        values["traffic_model"] = os.path.abspath(trace)
    if (cell_type := MACRO_AND_MICRO.get(values.get("propagation", ""))) is not None:
        values.setdefault("cell_radius_m", cell_type.site_distance_m / math.sqrt(3))
        values.setdefault("min_distance_m", float(cell_type.min_distance_m))
    if values.get("site_positions") is not None:
        cells = _typed("cells", values.get("sectors", 1) * len(values["site_positions"]))
        values = with_sizes(values, "site_positions", cells=cells)
    if isinstance(values.get("users_per_cell"), list) and values["users_per_cell"]:
        values.setdefault("cells", len(values["users_per_cell"]))
    if (total := values.get("total_users")) and users_file is None:
        each, more = divmod(total, cells := values.get("cells", Scenario.cells))
        values.setdefault("users_per_cell", [each + (cell < more) for cell in range(cells)])
    check_layout(Scenario(**values))
    if users_file is not None:
        layout = Scenario(**values)
        stated = columns.pop("user_columns")
        attach = partial(best_placed, layout)
        users, points = read_users(Path(users_file), stated, layout.cells, layout.bs_labels, attach, origin)
        values = with_sizes(values, users_file, users_per_cell=users.counts) | {"user_positions": points}
        values["user_labels"] = users.labels if users.given or users.moved else None
    if idle := [key for key, value in columns.items() if value is not None]:
        notice(f"{some(idle)}: no effect, as no such table is read")
    scenario = Scenario(**values, options=options)
    check_layout(scenario)
    check_network(scenario)
    if users_file is not None:
        notice_moved_users(scenario, users, users_file)
    return scenario


def _keys_of_sites(sites: SiteList, values: Mapping[str, Any], path: str) -> dict[str, Any]:
    """With `sectors = 3`, each row of the list stands for three BSs."""
    each_row_is_one_bs = values.get("sectors", 1) == 1
    keys: dict[str, Any] = {
        "site_positions": sites.positions,
        "bs_labels": sites.labels if each_row_is_one_bs else None,
    }
    if sites.tilts_deg is not None and "tilt_deg" in values:
        notice(f"tilt_deg takes the place of the tilts in {path}")
    elif sites.tilts_deg is not None:
        keys["tilt_deg"] = np.repeat(sites.tilts_deg, 1 if each_row_is_one_bs else 3).tolist()
    return keys


def notice_moved_users(scenario: Scenario, users: UserOrder, origin: object) -> None:
    """A list by user goes cell by cell. Where a file has another order, say who gets what."""
    labels = [each for cell in users.labels for each in cell]
    for key in ("weights", "load_bps"):
        if users.moved and np.ptp(values := scenario.per_user(key)):
            pairs = some([f"{value:g} to user {each}" for each, value in zip(labels, values, strict=True)])
            notice(f"{key} goes cell by cell, which is not the order of the users in {origin}: it gives {pairs}")


def load_scenario(source: ScenarioSource, overrides: Mapping[str, Any] | None = None) -> Scenario:
    return build_scenario(scenario_values(source, overrides))


def keys_changed(stored: Mapping[str, Any], scenario: Scenario) -> dict[str, tuple[Any, Any]]:
    """Each key that differs from a stored scenario's, with its value then and now.

    A key that the stored one lacks is of a later release, and had its default.
    """
    then = asdict(Scenario()) | dict(stored)
    return {key: (then[key], now) for key, now in asdict(scenario).items() if then[key] != now}


def spelt(value: Any) -> str:
    """In TOML, which spells values as JSON does, but for tables."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        tables = (", ".join(f"{name} = {spelt(each)}" for name, each in table.items()) for table in value)
        return f"[{', '.join(f'{{{table}}}' for table in tables)}]"
    return json.dumps(value, ensure_ascii=False)


def to_toml(scenario: Scenario) -> str:
    """The scenario as a file that loads back to the same."""
    values: dict[str, Any] = {"format": FORMAT}
    for key, value in asdict(scenario).items():
        if value is not None or _KEYS[key].default is not None:
            values[key] = "none" if value is None else value
    lines = [f"{key} = {spelt(value)}\n" for key, value in values.items() if key != "options"]
    if scenario.options:
        lines.append("\n[options]\n")
        lines += [
            f"{spelt(key)} = {spelt('none' if value is None else value)}\n" for key, value in scenario.options.items()
        ]
    return "".join(lines).replace("\x7f", "\\u007f")
