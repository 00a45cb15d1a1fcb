"""The commands that work on one machine and then end. Matplotlib is imported only by those that draw."""

import math
import sys
import textwrap
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...common.checks.errors import RunError
from ...common.checks.notices import printable, some
from ...common.process.output import output_diverted
from ..inputs.export import export_channels
from ..inputs.inspection import inspect_channels, slot_meaning
from ..inputs.parameters_file import check_parameters_path, save_parameters
from ..inputs.prepare import prepare
from ..inputs.request import Request
from ..results.day_words import assumptions, opening
from ..results.intervals import mean_of
from ..results.summary import is_weighted, to_json
from ..results.tables import formats
from ..results.tables.day import day_table, schedule_table
from ..results.tables.details import claims_table, parameter_table
from ..results.tables.schemes import results_table
from ..results.tables.table import WIDTH
from ..studies.check_results import finding_text
from ..studies.conformance import check_scheme
from ..studies.day import DAY_SCHEMES, run_day
from ..studies.drivers import chosen_driver
from ..studies.grid import parse_axes
from ..studies.pool import local_cores
from ..studies.prediction import predict
from ..studies.sweep import run_sweep
from ..testbed.run import execute
from . import options as o
from .terminal import progress_bar, show_summary, show_table

_MOST_USERS_SHOWN = 60


@o.takes_request("scenario", "settings", "schemes", *o.FILE_INPUT, "warmup", "parameters")
def run(
    request: Request,
    in_process: Annotated[bool, Option("--in-process", help="Use one process and no sockets; same results.")] = False,
    jobs: Annotated[
        int | None, Option(min=1, metavar="N", help="Spread the drops over N such processes. This is the fastest.")
    ] = None,
    out: o.MaybeOut = None,
    overwrite: o.Overwrite = False,
    save_beams: o.SaveBeams = False,
    traffic: o.ShowTraffic = False,
    reference: o.Reference = None,
    as_json: o.Json = False,
) -> None:
    """Run a scenario, with one process for each base station."""
    with output_diverted():
        checked = prepare(request, processes=not (in_process or jobs))
    if (file := checked.job.channels) is not None:
        users = sum(checked.job.scenario.users)
        sizes = f"{file.size('bs')} BSs, {users} users, {file.size('antenna')} antennas, {file.size('slot')} slots"
        print(f"read {sizes} (warm-up: {checked.job.warmup}){slot_meaning(file)}", file=sys.stderr)
    driver = chosen_driver(checked.job, in_process=in_process, jobs=jobs)
    hint = "" if in_process or jobs else f"--jobs {local_cores()} gives the same results faster, with no sockets"
    with output_diverted(), progress_bar("slots", hint) as progress:
        summary = execute(
            checked, driver, out, save_beams=save_beams, overwrite=overwrite, progress=progress, reference=reference
        )
    show_summary(summary, as_json=as_json, traffic=traffic)


@o.takes_request("scenario", "settings", *o.FILE_INPUT, "warmup")
def optimize(
    request: Request,
    out: Annotated[Path | None, Option(metavar="FILE", help="Save the parameters as .json or .mat.")] = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Predict the EE and give the parameters, with no simulation."""
    if out is not None:
        check_parameters_path(out, overwrite)
    result = predict(prepare(replace(request, schemes="statistical"), predict_only=True))
    if out is not None:
        save_parameters(out, result)
    if as_json:
        print(to_json(result), end="")
        return
    table = parameter_table(result)
    drops = len(result["drops"])
    if len(table.records) <= _MOST_USERS_SHOWN:
        print("The first drop:\n" if drops > 1 else "", end="")
        show_table(table)
        print()
    if ee := mean_of([drop["predicted_ee_bit_per_joule"] / 1e6 for drop in result["drops"]]):
        over = f" (mean of {drops} drops, ± 95%)" * (drops > 1)
        print(f"Predicted {'weighted ' * is_weighted(result)}EE: {formats.with_interval(ee)} Mbit/J{over}")
    if "active_antennas" in result:
        gain = result["predicted_ee_bit_per_joule"] / (result["predicted_ee_without_muting_bit_per_joule"] or math.inf)
        active = some(result["active_antennas"], 30) + " in the first drop" * (drops > 1)
        print(
            f"Active antennas: {active}. Muting gives {gain:.2f} times the EE of all {result['scenario']['antennas']}."
        )
    print(f"The EE saturates at a power limit of {result['saturation_power_dbm']:.1f} dBm per base station.")


@o.takes_request("scenario", "settings", "schemes", *o.FILE_INPUT, "warmup")
def sweep(
    request: Request,
    over: Annotated[list[str], Option(metavar="KEY=V1,V2", help="A scenario key and its values; may repeat.")],
    out: o.Out,
    predict_only: Annotated[bool, Option("--predict", help="Only predict, as optimize does.")] = False,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    overwrite: o.Overwrite = False,
    reference: o.Reference = None,
) -> None:
    """Run a grid of scenarios. The same command resumes it, and --overwrite starts it afresh."""
    axes = parse_axes(over)
    workers = jobs or local_cores()
    with output_diverted(), progress_bar("points") as progress:
        results = run_sweep(
            request,
            axes,
            out,
            predict_only=predict_only,
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
            reference=reference,
            progress=progress,
        )
    show_table(results_table(results))
    print(f"wrote {out / 'results.csv'} and its plots", file=sys.stderr)


@o.takes_request("scenario", "settings", "gains")
def day(
    request: Request,
    loads: Annotated[str, Option(metavar="FILE", help="A CSV or .xlsx table, or the profile itu or earth.")],
    out: o.Out,
    schemes: Annotated[str | None, o.schemes_option(DAY_SCHEMES)] = None,
    over: Annotated[
        list[str] | None, Option(metavar="KEY=V1,V2", help="A setting to compare, the baseline's first; may repeat.")
    ] = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    overwrite: o.Overwrite = False,
    reference: o.Reference = None,
    as_json: o.Json = False,
) -> None:
    """Give the kWh of a day, from a table of loads.

    The same command resumes it. By default the scenario is nr.
    """
    with output_diverted(), progress_bar("periods") as progress:
        summary = run_day(
            replace(request, schemes=schemes),
            loads,
            parse_axes(over or ()),
            out,
            workers=jobs or local_cores(),
            scheduler=scheduler,
            overwrite=overwrite,
            reference=reference,
            progress=progress,
        )
    if as_json:
        print(to_json(summary), end="")
    else:
        print(textwrap.fill(printable(" ".join(opening(summary)), kept="\N{NO-BREAK SPACE}"), WIDTH), end="\n\n")
        show_table(day_table(summary))
        if (cells := schedule_table(summary)) is not None:
            print()
            show_table(cells)
        print("\n" + textwrap.fill(printable(f"Coverage: {assumptions(summary)['Coverage']}"), WIDTH))
    print(f"wrote {out / 'report.html'}, hours.csv and schedule.csv", file=sys.stderr)


def reproduce(
    out: o.Out,
    quick: Annotated[bool, Option("--quick", help="Fewer points, drops and slots.")] = False,
    overwrite: o.Overwrite = False,
    jobs: o.Jobs = None,
) -> None:
    """Make the paper's figures, and check its claims."""
    from ..studies.reproduce import reproduce as run_reproduction

    with progress_bar("points") as progress:
        record = run_reproduction(
            out, quick=quick, overwrite=overwrite, workers=jobs or local_cores(), progress=progress
        )
    show_table(claims_table(record["claims"], record["remarks"]), wrap=True)
    print(f"wrote the figures, their data and the claims to {out}", file=sys.stderr)


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The --out folder of run, sweep, day or reproduce.")],
    reference: o.Reference = None,
) -> None:
    """Turn results into one HTML page, DIR/report.html."""
    from ..results.report import write_report

    print(write_report(folder, reference))


@o.takes_request("file", *o.LAYOUT, "warmup", "settings")
def inspect(request: Request) -> None:
    """Show what a channel file holds, and how it would be read."""
    for line in inspect_channels(request):
        print(printable(line), flush=True)


@o.takes_request("scenario", "settings")
def channels(
    request: Request,
    out: Annotated[Path, Option(metavar="FILE.npz", help="The file to write.")],
    drop: Annotated[int, Option(metavar="N", help="Which placement of the users, from 0.")] = 0,
    overwrite: o.Overwrite = False,
) -> None:
    """Write the channels that a run would draw. Their gains and positions come too."""
    print(f"{out}: H has the shape {export_channels(request, drop, out, overwrite)}")


@o.takes_request("scenario", "settings")
def check(
    scheme: Annotated[str, Argument(metavar="SCHEME", help="file.py:Class, package.module:Class or a scheme's name.")],
    request: Request,
) -> None:
    """Try a scheme on awkward networks. It must also repeat, and leak nothing. With a scenario, only at its sizes."""
    faults = 0
    with output_diverted() as results:
        for finding in check_scheme(replace(request, schemes=scheme)):
            print(finding_text(finding), file=results, flush=True)
            faults += finding.verdict == "FAIL"
    if faults:
        raise RunError(f"{scheme} fails {faults} of these trials")
    print(f"{scheme} conforms")


COMMANDS = (run, check, optimize, sweep, day, reproduce, report, inspect, channels)
