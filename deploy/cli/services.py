"""The commands for several hosts: deployment, keys, and the long-running services."""

import logging
import signal
import threading
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...common.errors import InputError
from ...common.job import Job
from ...common.model.scenario_input import scenario_values
from ...common.notices import collect_notices, printable
from ...common.schemes.choice import one_live
from ...common.schemes.identity import same_files
from ...common.streams import output_diverted
from ...common.wire.address import Address
from ...common.wire.gate import Gate
from ...common.wire.keys import COORDINATOR, METER, read_key, write_keys
from ...coordinator.live import LiveCoordinator
from ...coordinator.server import serve
from ..hosts.hosts_file import read_hosts
from ..hosts.live_agent import run_live_agent
from ..hosts.live_meter import run_meter
from ..hosts.split import split_channels
from ..hosts.ssh import SshPlacement
from ..hosts.status import query_status
from ..inputs.memory import check_coordinator_memory
from ..inputs.prepare import build_job, prepare
from ..inputs.request import CheckedJob, Request
from ..results.summary import to_json
from ..results.tables.table import Table
from ..testbed.launcher import run_in_processes
from ..testbed.run import execute
from . import options as o
from .terminal import log_as_service, progress_bar, show_summary, show_table

log = logging.getLogger("joulebeam")

Listen = Annotated[str, Option(metavar="HOST:PORT", help="Where to listen; * is every interface, port 0 any free one.")]
SchemeName = Annotated[str, Option(metavar="NAME", help="Any scheme with no rounds, also file.py:Class.")]
KeyFile = Annotated[Path | None, Option(metavar="FILE", help="This role's file from keygen.")]
Insecure = Annotated[bool, Option("--insecure", help="Listen beyond loopback with no key.")]
Slots = Annotated[int | None, Option(min=1, metavar="N", help="Stop after this many slots. [default: never]")]


def _as_service() -> threading.Event:
    """Log with times, and return an event that SIGTERM, SIGHUP and Ctrl-C set."""
    log_as_service()
    stop = threading.Event()
    hang_up = [] if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN else [signal.SIGHUP]  # as under nohup
    for number in (signal.SIGTERM, signal.SIGINT, *hang_up):
        # From another thread, since the signal may come while this one holds the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop


def _live_job(request: Request, scheme: str) -> Job:
    with output_diverted():
        job, _ = build_job(replace(request, schemes=scheme))
    one_live(job.schemes)
    return job


def _gate(job: Job, role: str, listen: str, key: Path | None, insecure: bool) -> Gate:
    scenario, (choice,) = job.scenario, job.schemes
    address, code, same = Address.parse(listen), choice.signature(scenario.options), partial(same_files, choice)
    return Gate(scenario, address, read_key(key, role), choice.name, code=code, same_files=same, insecure=insecure)


@o.takes_request("scenario", "settings")
def coordinator(
    request: Request,
    listen: Listen = "127.0.0.1:5555",
    scheme: SchemeName = "statistical",
    key: KeyFile = None,
    insecure: Insecure = False,
) -> None:
    """Run the coordinator as a service."""
    stop = _as_service()
    job = _live_job(request, scheme)
    check_coordinator_memory(job.scenario, job.schemes)
    live = LiveCoordinator(job.scenario, job.schemes[0])
    with closing(_gate(job, COORDINATOR, listen, key, insecure)) as gate:
        gate.describe = live.describe
        serves = f"the scheme {job.names[0]} for {job.scenario.cells} cells"
        log.info("the coordinator listens on %s, with %s", gate.address, serves)
        serve(gate, live, stop.is_set)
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
) -> None:
    """Run one base station's agent as a service."""
    stop = _as_service()
    run_live_agent(_live_job(request, scheme), bs, coordinator, meter, key, slots, stop)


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
    as_json: o.Json = False,
) -> None:
    """Score agents that run as services, until it is stopped."""
    stop = _as_service()
    with collect_notices() as notices:
        job = _live_job(request, scheme)
    gate = _gate(job, METER, listen, key, insecure)
    checked = CheckedJob(job, {"live": True}, None, notices)
    run_meter(checked, gate, out, overwrite, slots, stop, partial(show_summary, as_json=as_json))


def status(
    address: Annotated[str, Argument(metavar="[HOST:PORT]", help="The coordinator.")] = "127.0.0.1:5555",
    key: Annotated[Path | None, Option(metavar="FILE", help="operator.key from keygen.")] = None,
    meter: Annotated[bool, Option("--meter", help="The address is a meter's.")] = False,
    as_json: o.Json = False,
) -> None:
    """Show who is connected, the epoch and the bytes so far."""
    secret = read_key(key)
    if secret and secret.role in (COORDINATOR, METER):
        raise InputError(f"{key} is a server's key: use operator.key")
    answer = query_status(Address.parse(address), secret, meter=meter)
    if as_json:
        print(to_json(answer), end="")
        return
    for name, value in answer.items():
        if name not in ("format", "agents", "left_out") and value is not None:
            print(printable(f"{name}: {value:,.0f}" if isinstance(value, float) else f"{name}: {value}"))
    for each in answer.get("left_out", ()):
        print(printable(f"bs {each['bs']} is left out: {each['reason']}"))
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
