"""The commands for several hosts: deployment, keys, and the long-running services."""

import logging
import math
import sys
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from ...common.checks.errors import InputError
from ...common.checks.notices import collect_notices, printable
from ...common.model.scenario_input import scenario_values
from ...common.process.output import output_diverted
from ...common.run.drop import check_can_run_live
from ...common.run.job import Job
from ...common.schemes.choice import one_live
from ...common.schemes.identity import same_files
from ...common.wire.address import Address
from ...common.wire.gate import Gate
from ...common.wire.keys import COORDINATOR, METER, read_key, write_keys
from ...coordinator.live.loop import serve_by_the_clock
from ...coordinator.live.role import LiveCoordinator
from ..hosts.hosts_file import read_hosts
from ..hosts.live_agent import run_live_agent
from ..hosts.live_meter import run_meter
from ..hosts.recording import Destination
from ..hosts.split import split_channels
from ..hosts.ssh import SshPlacement
from ..hosts.status import query_status
from ..hosts.watching import readings
from ..hosts.watching.health import problems
from ..hosts.watching.supervisor import Supervisor
from ..inputs.memory import check_coordinator_memory
from ..inputs.prepare import build_job, prepare
from ..inputs.request import CheckedJob, Request
from ..results.summary import to_json
from ..results.tables.table import Table
from ..testbed.launcher import run_in_processes
from ..testbed.run import execute
from . import options as o
from .signals import handle_only_once, stop_on_signals
from .terminal import progress_bar, show_summary, show_table

log = logging.getLogger("joulebeam")

Listen = Annotated[str, Option(metavar="HOST:PORT", help="Where to listen; * is every interface, port 0 any free one.")]
SchemeName = Annotated[str, Option(metavar="NAME", help="Any scheme with no rounds, also file.py:Class.")]
KeyFile = Annotated[Path | None, Option(metavar="FILE", help="This role's file from keygen.")]
Insecure = Annotated[bool, Option("--insecure", help="Listen beyond loopback with no key.")]
Slots = Annotated[int | None, Option(min=1, metavar="N", help="Stop after this many slots. [default: never]")]
Metrics = Annotated[str | None, Option(metavar="HOST:PORT", help="Serve Prometheus metrics there, at /metrics.")]

_SWITCH_S = 0.0002
"""How soon a thread gets the interpreter from a busy one. A slot needs it back many times, and Python takes 5 ms."""


def _as_service(who: str) -> Supervisor:
    sys.setswitchinterval(_SWITCH_S)
    return Supervisor(who, stop_on_signals())


def _live_job(request: Request, scheme: str, *, calls_scheme: bool = True) -> Job:
    try:
        with output_diverted():
            job, _ = build_job(replace(request, schemes=scheme))
    except PermissionError as error:
        raise InputError(f"cannot read {error.filename}: let this user into the file and its folders") from None
    check_can_run_live(job.scenario)
    if one_live(job.schemes).code is not None and calls_scheme:
        handle_only_once()
    return job


def _metrics(
    listen: str | None, read: Callable[..., Iterable[readings.Reading]]
) -> Callable[..., AbstractContextManager[None]]:
    """Checks the flag now. The result serves the readings of the service's parts, once those are there."""
    if listen is None:
        return lambda *_: nullcontext()
    address = Address.parse(listen)
    if find_spec("prometheus_client") is None:
        raise InputError("--metrics needs prometheus-client: install Joulebeam with the extra [metrics]")
    from ..hosts.watching.metrics import serving

    return lambda *parts: serving(address, partial(read, *parts))


def _gate(job: Job, role: str, listen: str, key: Path | None, insecure: bool) -> Gate:
    scenario = job.scenario
    (choice,) = job.schemes
    address = Address.parse(listen)
    code = choice.signature(scenario.options)
    same = partial(same_files, choice)
    return Gate(scenario, address, read_key(key, role), choice.name, code=code, same_files=same, insecure=insecure)


@o.takes_request("scenario", "settings")
def coordinator(
    request: Request,
    listen: Listen = "127.0.0.1:5555",
    scheme: SchemeName = "statistical",
    key: KeyFile = None,
    insecure: Insecure = False,
    metrics: Metrics = None,
) -> None:
    """Run the coordinator as a service."""
    supervisor = _as_service("the coordinator")
    watched = _metrics(metrics, readings.of_coordinator)
    job = _live_job(request, scheme)
    check_coordinator_memory(job.scenario, job.schemes)
    live = LiveCoordinator(job.scenario, job.schemes[0])
    with closing(_gate(job, COORDINATOR, listen, key, insecure)) as gate:
        gate.describe = live.describe
        supervisor.steps = live.steps
        serves = f"the scheme {job.names[0]} for {job.scenario.cells} cells"
        with watched(gate, live):
            log.info("the coordinator listens on %s, with %s", gate.address, serves)
            supervisor.ready()
            serve_by_the_clock(gate, live, supervisor.stopping)
    log.info("stopped")


@o.takes_request("scenario", "settings", *o.FILE_INPUT)
def agent(
    request: Request,
    bs: Annotated[int, Option(metavar="N", help="This base station's number, from 0.")],
    coordinator: Annotated[str, Option(metavar="HOST:PORT", help="The coordinator.")] = "127.0.0.1:5555",
    meter: Annotated[str | None, Option(metavar="HOST:PORT", help="A meter that scores the beams.")] = None,
    scheme: SchemeName = "statistical",
    key: KeyFile = None,
    slots: Slots = None,
    metrics: Metrics = None,
) -> None:
    """Run one base station's agent as a service."""
    supervisor = _as_service(f"bs {bs}")
    watched = _metrics(metrics, readings.of_agent)
    run_live_agent(_live_job(request, scheme), bs, coordinator, meter, key, slots, supervisor, watched)


@o.takes_request("scenario", "settings")
def meter(
    request: Request,
    out: o.Out,
    listen: Listen = "127.0.0.1:5556",
    scheme: SchemeName = "statistical",
    key: KeyFile = None,
    insecure: Insecure = False,
    slots: Slots = None,
    overwrite: o.Overwrite = False,
    resume: Annotated[bool, Option("--resume", help="Go on with the recording in --out, or start one.")] = False,
    keep_mb: Annotated[
        float | None, Option(metavar="MB", help="Drop the oldest rows beyond this size. The totals still count them.")
    ] = None,
    metrics: Metrics = None,
    as_json: o.Json = False,
) -> None:
    """Score agents that run as services, until it is stopped."""
    if resume and overwrite:
        raise InputError("--resume keeps the recording, and --overwrite deletes it: pass only one")
    if keep_mb is not None and not keep_mb > 0:
        raise InputError(f"--keep-mb must be above 0, not {keep_mb:g}")
    supervisor = _as_service("the meter")
    watched = _metrics(metrics, readings.of_meter)
    with collect_notices() as notices:
        job = _live_job(request, scheme, calls_scheme=False)
    checked = CheckedJob(job, {"live": True}, None, notices)
    show = partial(show_summary, as_json=as_json)
    to = Destination(out, overwrite, resume, 1e6 * (keep_mb or math.inf))
    with closing(_gate(job, METER, listen, key, insecure)) as gate:
        run_meter(checked, gate, to, slots, supervisor, partial(watched, gate), show)


def status(
    address: Annotated[str, Argument(metavar="[HOST:PORT]", help="The coordinator.")] = "127.0.0.1:5555",
    key: Annotated[Path | None, Option(metavar="FILE", help="operator.key from keygen.")] = None,
    meter: Annotated[bool, Option("--meter", help="The address is a meter's.")] = False,
    check: Annotated[bool, Option("--check", help="Exit with 1 and the reasons, unless all is healthy.")] = False,
    as_json: o.Json = False,
) -> None:
    """Show who is connected, the epoch and the bytes so far."""
    secret = read_key(key)
    if secret and secret.role in (COORDINATOR, METER):
        raise InputError(f"{key} is a server's key: use operator.key")
    answer = query_status(Address.parse(address), secret, meter=meter)
    found = problems(answer)
    if as_json:
        print(to_json(answer | {"problems": found}), end="")
    else:
        if not check:
            _show_status(answer)
        print(printable("\n".join(found)) or "healthy")
    if check and found:
        raise Exit(1)


def _show_status(answer: dict[str, Any]) -> None:
    for name, value in answer.items():
        if name not in ("format", "agents", "left_out", "stuck", "no_epoch") and value is not None:
            print(printable(f"{name}: {value:,.0f}" if isinstance(value, float) else f"{name}: {value}"))
    planes = ("backhaul", "control", "measurement")
    rows = [
        [
            str(each["bs"]),
            each["address"] or "not connected",
            *(f"{each['bytes'].get(plane, 0):,}" for plane in planes),
        ]
        for each in answer["agents"]
    ]
    show_table(Table.of_texts(["bs", "connected from", *(f"{plane}\nbytes" for plane in planes)], rows, 2))


def keygen(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder for the key files.")],
    cells: Annotated[int, Option(min=1, max=100_000, metavar="N", help="The number of base stations.")] = 3,
) -> None:
    """Make CURVE keys: one file for each role."""
    print(*write_keys(folder, cells), sep="\n")


@o.takes_request("file", *o.LAYOUT, "warmup", "settings")
def split(request: Request, out: o.Out, overwrite: o.Overwrite = False) -> None:
    """Cut a channel file into one for each base station."""
    print(*split_channels(request, out, overwrite), sep="\n")


@o.takes_request("scenario", "settings", "schemes", "gains", "parameters")
def deploy(
    hosts: Annotated[Path, Argument(metavar="HOSTS.toml", help="Which role runs on which host.")],
    request: Request,
    warmup: o.Warmup = None,
    ssh_config: Annotated[Path | None, Option(metavar="FILE", help="A configuration file for ssh (its -F).")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Print the commands, and run nothing.")] = False,
    out: o.MaybeOut = None,
    overwrite: o.Overwrite = False,
    save_beams: o.SaveBeams = False,
    traffic: o.ShowTraffic = False,
    as_json: o.Json = False,
) -> None:
    """Run a scenario across hosts, through ssh."""
    placement = SshPlacement(read_hosts(hosts), ssh_config)
    if dry_run:
        placement.sized(scenario_values(request.scenario, request.overrides))
        print(*placement.commands(), sep="\n")
        return
    with output_diverted():
        checked = prepare(request, partial(placement.channel_input, warmup=warmup))
    placement.check_hosts(checked.job.schemes)
    driver = partial(run_in_processes, placement=placement)
    with progress_bar("slots") as progress:
        summary = execute(checked, driver, out, save_beams=save_beams, overwrite=overwrite, progress=progress)
    show_summary(summary, as_json=as_json, traffic=traffic)


COMMANDS = (deploy, split, keygen, coordinator, agent, meter, status)
