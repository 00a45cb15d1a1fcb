"""The flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ...common.checks.errors import InputError
from ...common.files.channels.opening import Channels
from ...common.files.channels.presets import PRESETS
from ...common.files.formats.toml import parse_value
from ...common.files.gains.gain_table import Gains
from ...common.files.gains.quantities import QUANTITIES
from ...common.schemes.table import SCHEMES
from ..inputs.request import Request

Command = Callable[..., None]

Json = Annotated[bool, Option("--json", help="Print JSON alone on standard output.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the results.")]
MaybeOut = Annotated[Path | None, Option(metavar="DIR", help="Save the results in this folder.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier results.")]
SaveBeams = Annotated[bool, Option("--save-beams", help="Also write DIR/beams.npz.")]
ShowTraffic = Annotated[bool, Option("--show-bytes", "--traffic", help="Show each scheme's bytes, messages and hops.")]
Reference = Annotated[
    str | None,
    Option(metavar="SCHEME", help="The scheme that shares are of. [default: searched, conventional, or the first]"),
]
Jobs = Annotated[int | None, Option(min=1, metavar="N", help="Local worker processes. [default: one a core]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Warmup = Annotated[
    int | None,
    Option(metavar="SLOTS", help="Unscored slots that give the statistics. [default: half, at most 100]"),
]

LAYOUT = ("preset", "axes", "variable", "hermitian", "scale_db", "noise_normalised", "attach", "subbands")
FILE_INPUT = ("channels", *LAYOUT, "gains")
_WITH_GAINS = ("axes", "variable", "tx_power_dbm", "quantity", "missing")


def schemes_option(default: str) -> Any:
    return Option(metavar="A,B", help=f"Of {', '.join(SCHEMES)}, and your own as file.py:Class. [default: {default}]")


def _request(
    file: Annotated[list[str] | None, Argument(metavar="FILE...", help="A channel file, or one for each BS.")] = None,
    scenario: Annotated[
        str | None,
        Argument(
            metavar="[SCENARIO]",
            help="A TOML file, or one of paper, dense, urban, nr, metered, bursty, cellfree, massive.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set a scenario key, or SCHEME.OPTION; may repeat.")
    ] = None,
    schemes: Annotated[str | None, schemes_option("all but searched")] = None,
    channels: Annotated[
        list[str] | None, Option(metavar="FILE", help="A channel file; repeat it for one file a BS.")
    ] = None,
    warmup: Warmup = None,
    preset: Annotated[str | None, Option(metavar="NAME", help=f"The file's layout: {', '.join(PRESETS)}.")] = None,
    axes: Annotated[
        str | None,
        Option(
            metavar="NAMES",
            help="The file's axes, of slot, subband, bs, cell, user, antenna, _, reim and path. "
            "A number keeps that index, and bs=2*antenna is one axis that merges two.",
        ),
    ] = None,
    variable: Annotated[
        str | None, Option(metavar="NAME", help="The variable to read: H, links.H, 'data{bs}.H', or REAL,IMAG.")
    ] = None,
    hermitian: Annotated[bool, Option("--hermitian", help="The file holds h with y = h^H x.")] = False,
    scale_db: Annotated[float | None, Option(metavar="DB", help="Add this to every link's gain.")] = None,
    noise_normalised: Annotated[
        bool,
        Option("--noise-normalised", "--noise-normalized", help="The channels are divided by the noise."),
    ] = False,
    attach: Annotated[
        str | None, Option(metavar="RULE", help="Users to cells: by order, or to the strongest BS.")
    ] = None,
    subbands: Annotated[bool, Option("--subbands", help="Read a preset's subcarriers as subbands, not slots.")] = False,
    gains: Annotated[Path | None, Option(metavar="FILE", help="Path gains, as a CSV table or a matrix.")] = None,
    tx_power_dbm: Annotated[
        float | None, Option(metavar="DBM", help="--gains holds the powers received when each BS sends this.")
    ] = None,
    quantity: Annotated[
        str | None, Option(metavar="NAME", help=f"What the values of --gains are: {', '.join(QUANTITIES)}.")
    ] = None,
    missing: Annotated[
        str | None, Option(metavar="VALUE", help="The value in --gains that marks a link that was not heard.")
    ] = None,
    parameters: Annotated[
        Path | None, Option(metavar="FILE", help="Parameters saved by optimize, for statistical.")
    ] = None,
) -> Request:
    overrides = {}
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting}: write KEY=VALUE")
        overrides[key] = parse_value(value)
    layout: dict[str, Any] = dict(
        zip(
            LAYOUT,
            (preset, axes, variable, hermitian or None, scale_db, noise_normalised or None, attach, subbands or None),
            strict=True,
        )
    )
    layout["warmup"] = warmup
    of_gains: dict[str, Any] = {"tx_power_dbm": tx_power_dbm, "quantity": quantity, "missing": missing}
    if gains is None and (stray := [key for key, value in of_gains.items() if value is not None]):
        raise InputError(f"--{stray[0].replace('_', '-')} needs --gains")
    if files := file or channels:
        return Request(scenario, overrides, schemes, Channels(files, **layout), gains, parameters)
    table = None if gains is None else Gains(gains, axes=axes, variable=variable, **of_gains)
    if stray := [key for key, value in layout.items() if value is not None and not (table and key in _WITH_GAINS)]:
        other = (
            " or --gains"
            if stray[0] in _WITH_GAINS
            else ": to warm up traffic, --set warmup_ms=…" * (stray[0] == "warmup")
        )
        raise InputError(f"--{stray[0].replace('_', '-')} needs --channels{other}")
    return Request(scenario, overrides, schemes, None, table, parameters)


def takes_request(*names: str) -> Callable[[Command], Command]:
    """Give a command these flags of `_request`, in place of its parameter `request`, which gets the result."""
    shared = inspect.signature(_request).parameters
    if "gains" in names:
        names = tuple(dict.fromkeys(names + _WITH_GAINS))

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**given: Any) -> None:
            command(request=_request(**{name: given.pop(name) for name in names}), **given)

        merged = [
            each.replace(kind=each.KEYWORD_ONLY, default=each.empty if each.name == "file" else each.default)
            for own in inspect.signature(command).parameters.values()
            for each in ([shared[name] for name in names] if own.name == "request" else [own])
        ]
        wrapper.__signature__ = inspect.Signature(merged)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {each.name: each.annotation for each in merged}
        return wrapper

    return decorate
