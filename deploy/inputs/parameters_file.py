"""Saved parameters, as JSON or as a MATLAB file."""

import io
import json
import os
from collections.abc import Container, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...common.algebra.arrays import Ints
from ...common.checks.errors import InputError, check_format
from ...common.checks.notices import notice, some
from ...common.files.formats.array_files import file_variables, naming_read_errors
from ...common.files.formats.text import read_text
from ...common.model.parameters import Parameters
from ...common.model.scenario import Scenario
from ...common.model.scenario_input import keys_changed
from ...common.run.drop import Drop
from ...common.run.job import Job
from ...common.wire.packing import MAX_MAGNITUDE
from ..results.output import write_atomically

FORMAT = 3
_KEYS = ("beta", "lambda", "power_w")
_ACTIVE, _SERVING = "active_antennas", "serving"
_NO_EFFECT = (
    *("name", "drops", "slots", "speed_kmh", "slot_ms", "backhaul_delay_ms", "hop_delay_ms", "csi_age_ms"),
    *("wire_precision", "cpu_power_w", "backhaul_j_per_bit"),
)
_MAX_BYTES = 2**28


def format_for(scenario: Scenario) -> int:
    """Format 2 adds the active antennas, and format 3 who serves whom. An older reader would pass over those."""
    if scenario.reassigned:
        return 3
    return 2 if scenario.antenna_muting else 1


def _keys_in(fields: Container[str]) -> tuple[str, ...]:
    return (*_KEYS, *(key for key in (_ACTIVE, _SERVING) if key in fields))


def check_parameters_path(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in (".json", ".mat"):
        raise InputError(f"{path} must end in .json or .mat")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists: choose another name, or pass --overwrite")


def save_parameters(path: Path, result: dict[str, Any]) -> None:
    """`result` is what `optimize --json` prints. In a .mat file each drop is a row."""
    if path.suffix.lower() == ".json":
        return write_atomically(path, json.dumps(result, indent=1) + "\n")
    from scipy.io import savemat

    keys = (*_keys_in(result), "predicted_ee_bit_per_joule", "saturation_power_dbm")
    rows = {key: np.array([_flat(drop[key]) for drop in result["drops"]]) for key in keys}
    sizes = {"users_per_cell": [float(len(cell)) for cell in result["beta"]], "noise_w": result["noise_w"]}
    buffer = io.BytesIO()
    savemat(buffer, {"format": float(result["format"]), "scenario": json.dumps(result["scenario"])} | sizes | rows)
    return write_atomically(path, buffer.getvalue())


def _flat(values: Any) -> Any:
    return np.hstack(values if isinstance(values, Sequence) else [values]).astype(float)


def _read(path: Path) -> tuple[Any, list[int], float, list[dict[str, Any]], dict[str, Any]]:
    if path.suffix.lower() == ".mat":
        with naming_read_errors(path):
            arrays = {name: array.whole() for name, array in file_variables(path).items() if array.dtype.kind != "O"}
        keys = _keys_in(arrays)
        drops = [dict(zip(keys, row, strict=True)) for row in zip(*(arrays[key] for key in keys), strict=True)]
        users = [int(count) for count in arrays["users_per_cell"].flat]
        made_for = json.loads(arrays["scenario"].item()) if "scenario" in arrays else {}
        return int(arrays["format"].item()), users, float(arrays["noise_w"].item()), drops, dict(made_for)
    data = json.loads(read_text(path, _MAX_BYTES))
    check_format(data["format"], FORMAT, path)
    drops = [{key: _flat(drop[key]) for key in _keys_in(data)} for drop in data["drops"]]
    if any(not np.array_equal(_flat(data[key]), drops[0][key]) for key in _keys_in(data)):
        raise InputError(f"{path}: the values at the top differ from those of the first drop: change both alike")
    return (
        data["format"],
        [len(cell) for cell in data["beta"]],
        float(data["noise_w"]),
        drops,
        dict(data.get("scenario", {})),
    )


def _of_object(given: Parameters) -> tuple[Any, list[int], float, list[dict[str, Any]], dict[str, Any]]:
    drop = {
        key: np.asarray(values, float)
        for key, values in zip(_KEYS, (given.beta, given.lam, given.power_w), strict=True)
    }
    if given.active_antennas is not None:
        drop[_ACTIVE] = np.asarray(given.active_antennas, float)
    if given.serving is not None:
        drop[_SERVING] = np.asarray(given.serving, float)
    return FORMAT, list(given.users_per_cell), float(given.noise_w), [drop], {}


def load_parameters(given: str | os.PathLike[str] | Parameters, job: Job) -> list[dict[str, Any]]:
    """β, λ, p and any active antennas, checked against the job, and numbered as each drop's network is."""
    scenario = job.scenario
    if not isinstance(given, str | os.PathLike | Parameters):
        raise InputError(f"parameters must be a path or what `optimize` returns, not {type(given).__name__}")
    path = "the Parameters object" if isinstance(given, Parameters) else given
    try:
        version, users, noise_w, drops, made_for = (
            _of_object(given) if isinstance(given, Parameters) else _read(Path(given))
        )
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError, RecursionError, OverflowError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path} is not a parameter file from `joulebeam optimize --out`: {cause}") from None
    check_format(version, FORMAT, path)
    network = scenario.network
    if tuple(users) != network.users:
        raise InputError(f"{path} is for users_per_cell = {users}, and this run has {list(network.users)}")
    if 1 < len(drops) < scenario.drops or not drops:
        raise InputError(f"{path} holds {len(drops)} drops, and this run has drops = {scenario.drops}")
    if not 1e-40 < noise_w < 1e10:
        raise InputError(f"{path}: noise_w = {noise_w} is not a noise power in W")
    if len(drops) == 1 and job.servers is not None:  # One set is then to fit each drop's own network.
        drops = drops * len(job.servers)
    in_use = [_for_drop(path, each, job.drop(number), noise_w) for number, each in enumerate(drops[: scenario.drops])]
    no_effect = (*_NO_EFFECT, "carrier_hz") if scenario.propagation == "power_law" else _NO_EFFECT
    if made_for and (changed := [key for key in keys_changed(made_for, scenario) if key not in no_effect]):
        notice(f"{path} was optimised for other values of {some(changed)}, so it is not the best for this run")
    return [{key: values.tolist() for key, values in each.items()} for each in in_use]


def _for_drop(path: object, saved: dict[str, Any], drop: Drop, noise_w: float) -> dict[str, Any]:
    listed, network = drop.listed.network, drop.scenario.network
    for key, length in zip(_KEYS, (listed.total_users, listed.cells, listed.total_users), strict=True):
        values = saved[key]
        is_real = values.shape == (length,) and values.dtype.kind != "c"
        if not (is_real and ((values >= 0) & (values < MAX_MAGNITUDE)).all()):
            raise InputError(f"{path}: {key} must be {length} finite numbers, none below 0")
    if not saved["lambda"].all():
        raise InputError(f"{path}: lambda must be above 0")
    if not np.array_equal(saved.get(_SERVING, listed.serving), drop.listed_serving):
        raise InputError(
            f"{path} has other BSs serve the users than drop {drop.number} of this run has: "
            "optimise with the run's cells_off, total_users, drops and seed"
        )
    in_use = {
        # β weighs channels in noise units, so it follows the noise to give the same beams.
        "beta": saved["beta"][drop.users] * (network.noise_w / noise_w),
        "lambda": saved["lambda"][drop.stations],
        "power_w": saved["power_w"][drop.users],
    }
    if _ACTIVE in saved:
        in_use[_ACTIVE] = _checked_antennas(path, saved[_ACTIVE], drop)
        network = network.muted_to(in_use[_ACTIVE])
    used_w = network.by_bs(in_use["power_w"])
    if (over := used_w > network.max_power_w * (1 + 1e-9)).any():
        place = int(over.argmax())
        raise InputError(f"{path} gives bs {drop.stations[place]} {used_w[place]:.3g} W, which is over max_power_dbm")
    return in_use


def _checked_antennas(path: object, active: Any, drop: Drop) -> Ints:
    listed = drop.listed
    if not listed.antenna_muting:
        raise InputError(f"{path} is for muted antennas: set antenna_muting = true")
    if active.shape != (listed.cells,) or not np.isin(active[drop.stations], np.arange(1, listed.antennas + 1)).all():
        raise InputError(f"{path}: {_ACTIVE} must be {listed.cells} whole numbers from 1 to {listed.antennas}")
    return np.asarray(active[drop.stations].real, int)
