"""--variable: which of a file's arrays is meant. It is one name, or two for the real and the imaginary part."""

import math
import re
import shlex
from collections.abc import Mapping

from ...checks.errors import InputError, unknown
from ...checks.notices import notice, some
from .lazy_array import LazyArray, from_parts

Arrays = Mapping[str, LazyArray]

_BRACES = re.compile(r"\{([^{}]*)\}")
_PARTS = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"))


def field_name(name: str) -> str:
    return re.split(r"[./]", name)[-1]


def cell_axis_names(variable: str | None, arrays: Arrays) -> list[str]:
    """What stands in each pair of braces, which names the axes of a cell array."""
    return [] if variable is None or variable in arrays else _BRACES.findall(re.split(r",(?![^{]*\})", variable)[0])


def variable_named(arrays: Arrays, name: str) -> LazyArray | None:
    """The array of a name that `choose_variable` gave."""
    real, _, imaginary = name.partition(",")
    if name in arrays or real not in arrays or imaginary not in arrays:
        return arrays.get(name)
    return from_parts(arrays[real], arrays[imaginary])


def choose_variable(
    path: str, arrays: Arrays, wanted: str | None, usual: tuple[str, ...] = ("H",)
) -> tuple[str, LazyArray]:
    """`usual` has the names that are taken when --variable is left out."""
    if wanted is None or "" in arrays:
        name = _by_default(path, arrays, usual)
    elif wanted.lstrip("/") in arrays:
        name = wanted.lstrip("/")
    else:
        name = ",".join(_find(path, arrays, each.strip(), usual) for each in _BRACES.sub("", wanted).split(",", 1))
    parts = [name] if name in arrays else name.split(",", 1)
    for part in parts:
        if part not in arrays or not arrays[part].numeric:
            problem = arrays[part].problem if part in arrays else ""
            raise InputError(f"{path}: {part or 'the array'} {problem or 'is not an array of numbers'}")
    if len(parts) == 2 and not _are_parts(arrays, *parts):
        raise InputError(f"{path}: --variable {name} must name two real arrays of one shape, the real part first")
    return name, arrays[name] if name in arrays else from_parts(*(arrays[part] for part in parts))


def _find(path: str, arrays: Arrays, wanted: str, usual: tuple[str, ...]) -> str:
    """A struct or a group stands for what it holds. '.' and '/' are alike."""
    dotted = wanted.lstrip("/").replace("/", ".")
    if same := [name for name in arrays if name.replace("/", ".") == dotted]:
        return same[0]
    if inside := _inside(arrays, dotted):
        return _best_candidate(path, inside, usual)
    if fields := [name for name in arrays if field_name(name) == wanted]:
        raise InputError(f"{path} has {wanted} only as a field: give --variable {shlex.quote(fields[0])}")
    raise InputError(f"{path}: {unknown('variable', wanted, arrays)}" if arrays else f"{path} holds nothing")


def _inside(arrays: Arrays, parent: str) -> Arrays:
    return {name: array for name, array in arrays.items() if name.replace("/", ".").startswith(f"{parent}.")}


def _by_default(path: str, arrays: Arrays, usual: tuple[str, ...]) -> str:
    for name in usual:
        if name in arrays:
            return name
        if any(array.cells for array in _inside(arrays, name).values()):
            return _best_candidate(path, _inside(arrays, name), usual)
    return _best_candidate(path, arrays, usual)


def _best_candidate(path: str, arrays: Arrays, usual: tuple[str, ...]) -> str:
    if len(arrays) == 1:
        return next(iter(arrays))
    matrices = {n: a for n, a in arrays.items() if a.numeric and len(a.shape) > 1 and math.prod(a.shape) > 1}
    complexes = [n for n, a in arrays.items() if a.dtype.kind == "c" and (n in matrices or a.problem)]
    pairs = _real_imaginary_pairs(matrices)
    likely = [n for n in complexes if not arrays[n].alias] + pairs or complexes
    likely = likely or [n for n, a in matrices.items() if not a.alias] or list(matrices)
    if len(likely) == 1:
        return likely[0]
    if len({name.partition(".")[0] for name in likely}) == 1:
        fields = [name for name in likely if name.endswith(tuple(f".{each}" for each in usual))]
        if len(fields) == 1:
            return fields[0]
    plain = [n for n in likely if n in arrays and not (arrays[n].cells and ("." in n or arrays[n].uneven))]
    if len(plain) == 1 and arrays[plain[0]].numeric:
        others = some([name for name in likely if name != plain[0]])
        notice(f"{path}: {plain[0]} is read, and it could be {others} too: choose with --variable")
        return plain[0]
    shown = {name: arrays[name if name in arrays else name.partition(",")[0]] for name in likely or arrays}
    choices = some(
        [f"{n} ({a.problem.partition(':')[0]})" if a.problem else f"{n} {a.shape}" for n, a in shown.items()]
    )
    if not likely:
        raise InputError(f"{path} holds {choices or 'nothing'}: save a plain array of numbers in it")
    raise InputError(f"{path} holds {choices}: name the one to read, as in --variable {shlex.quote(likely[0])}")


def _real_imaginary_pairs(arrays: Arrays) -> list[str]:
    """Names that differ only as H_real and H_imag do, or Hr and Hi."""
    lowered = {name.lower(): name for name, array in arrays.items() if not array.alias}
    found = []
    for low, name in lowered.items():
        start = len(low) - len(field_name(low))
        for real, imaginary in _PARTS:
            twins = [low.removesuffix(real) + imaginary] if low.endswith(real) else []
            if len(real) > 1 and low.startswith(real, start):
                twins.append(low[:start] + imaginary + low[start + len(real) :])
            found += [(name, lowered[twin]) for twin in twins if twin in lowered]
    return [",".join(pair) for pair in dict.fromkeys(found) if _are_parts(arrays, *pair)]


def _are_parts(arrays: Arrays, real: str, imaginary: str) -> bool:
    first = arrays[real]
    second = arrays[imaginary]
    return real != imaginary and first.shape == second.shape and "c" not in (first.dtype.kind, second.dtype.kind)
