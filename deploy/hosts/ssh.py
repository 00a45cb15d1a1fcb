"""`joulebeam deploy`: the roles of a run, started on their hosts through the system's ssh."""

import os
import shlex
import socket
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ...common.algebra.compiled import VARIABLE
from ...common.checks.errors import InputError, RunError
from ...common.files.channels.reader import ChannelFile
from ...common.model.scenario import Scenario
from ...common.run.job import Job
from ...common.schemes.choice import Choice
from ...common.wire.address import Address
from ...common.wire.keys import COORDINATOR, generate_keys
from ..environment import ONE_THREAD, core, release
from ..inputs.channel_inputs import ChannelInput, FileInput, ScenarioValues, warmup_slots
from ..inputs.prepare import open_channel_input
from ..inputs.request import Request
from ..testbed.children import Child, end_all, started
from ..testbed.launcher import AGENT_MODULE, COORDINATOR_MODULE, Placement
from .hosts_file import Host, Hosts

_PROBE_MODULE = "joulebeam.deploy.hosts.probe"
_SSH_OPTIONS = ("BatchMode=yes",)
"""These override the user's configuration, so time limits are not among them. The launcher has its own."""
_PROBE_S = 50
_LOGINS_AT_ONCE = 8
"""Under sshd's default MaxStartups, for roles that share a host."""


class SshPlacement(Placement):
    """Each run gets new CURVE keys. They travel inside ssh on standard input, and touch no disk.

    In each method, `bs` is None for the coordinator.
    """

    def __init__(self, hosts: Hosts, ssh_config: Path | None) -> None:
        self.keys = generate_keys(len(hosts.agents))
        self._hosts = hosts
        self._ssh_config = ssh_config
        self._files: list[ChannelFile] = []
        self._answers: list[dict[str, Any]] = []

    def _host(self, bs: int | None) -> Host:
        return self._hosts.coordinator if bs is None else self._hosts.agents[bs]

    def _name(self, bs: int | None) -> str:
        return f"{'the coordinator' if bs is None else f'agent {bs}'} on {self._host(bs).host}"

    def _command(self, bs: int | None, module: str | None = None) -> list[str]:
        host = self._host(bs)
        command = ["ssh", "-T", *(word for option in _SSH_OPTIONS for word in ("-o", option))]
        for flag, value in (("-F", self._ssh_config), ("-l", host.user), ("-p", host.ssh_port)):
            command += [flag, str(value)] if value else []
        # The login shell starts in the home folder, so ./ stands for ~/ with no expansion.
        python = f".{host.python[1:]}" if host.python.startswith("~/") else host.python
        module = module or (COORDINATOR_MODULE if bs is None else AGENT_MODULE)
        chosen = {VARIABLE: core()} if os.environ.get(VARIABLE) else {}
        remote = [
            "exec",
            "env",
            *(f"{name}={value}" for name, value in (ONE_THREAD | chosen).items()),
            python,
            "-P",
            "-m",
            module,
        ]
        return [*command, "--", host.host, shlex.join(remote)]

    def commands(self) -> list[str]:
        """What would be run, for --dry-run."""
        roles = [None, *range(len(self._hosts.agents))]
        return [
            line
            for verb, module in (("check", _PROBE_MODULE), ("start", None))
            for bs in roles
            for line in (f"# {verb} {self._name(bs)}", shlex.join(self._command(bs, module)))
        ]

    def start(self, scenario: Scenario) -> Iterator[Child]:
        logins = Counter[str]()
        for bs in (None, *range(scenario.cells)):
            logins[host := self._host(bs).host] += 1
            if logins[host] > _LOGINS_AT_ONCE:
                time.sleep(0.3)
            yield started(self._name(bs), self._command(bs))

    def listen(self, server: str) -> Address:
        """A name means every interface, since many hosts resolve their own name to loopback."""
        address = self._address(server)
        return address if address.is_numeric or address.host == "localhost" else Address("*", address.port)

    def reach(self, server: str, port: int) -> Address:
        return Address(self._address(server).host, port)

    def _address(self, server: str) -> Address:
        if server == COORDINATOR:
            return self._hosts.coordinator_address
        return self._hosts.meter_address or Address(self._own_address(), 0)

    def _own_address(self) -> str:
        """This machine's address on its route to the first agent. Connecting a UDP socket sends nothing."""
        try:
            target = Address(self._hosts.agents[0].host, 9).resolve()[0]
            with socket.socket(socket.AF_INET6 if ":" in target.host else socket.AF_INET, socket.SOCK_DGRAM) as probe:
                probe.connect((target.host, target.port))
                return str(probe.getsockname()[0])
        except OSError:
            raise InputError(
                "cannot tell at which address the agents reach this machine: set [meter] address"
            ) from None

    def job_for(self, job: Job, bs: int) -> Job:
        return replace(job.for_agent(bs), channels=self._files[bs]) if self._files else job.for_agent(bs)

    def sized(self, values: ScenarioValues) -> ScenarioValues:
        agents = len(self._hosts.agents)
        if (cells := values.get("cells", agents)) != agents:
            raise InputError(
                f"the scenario has cells = {cells}, but the hosts file has {agents}: list one agent for each cell"
            )
        return {**values, "cells": agents}

    def channel_input(self, request: Request, values: ScenarioValues, warmup: int | None) -> ChannelInput:
        """The hosts give the number of cells, and with channel files all other sizes too."""
        values.update(self.sized(values))
        if self._hosts.agents[0].channels is None:
            if warmup is not None:
                raise InputError("--warmup needs `channels` in the hosts file")
            return open_channel_input(request, values)
        if request.gains is not None or request.parameters is not None:
            raise InputError("--gains and --parameters cannot be used with `channels` in the hosts file")
        answers = self.check_hosts()[1:]
        self._files = [ChannelFile(**answer["file"]) for answer in answers]
        for bs, (file, answer) in enumerate(zip(self._files, answers, strict=True)):
            if file.first_bs != bs:
                raise InputError(f"{self._name(bs)} has the file of bs {file.first_bs}: give it bs{bs}.npz")
            if (file.shape, answer["users"]) != (self._files[0].shape, answers[0]["users"]):
                raise InputError(f"{self._name(bs)} has a file of another size than agent 0: copy all from one split")
        warmup = warmup_slots(self._files[0], warmup)
        flags = [word for file in self._files for word in ("--channels", file.paths[0])]
        return FileInput(self._files[0], tuple(answers[0]["users"]), warmup, [*flags, "--warmup", str(warmup)], None)

    def check_hosts(self, schemes: Sequence[Choice] = ()) -> list[dict[str, Any]]:
        """What the coordinator's host and each agent's say of themselves. Each must have the same users' schemes."""
        codes = [asdict(choice.code) for choice in schemes if choice.code is not None]
        if codes or not self._answers:
            self._answers = self._probe(codes)
        return self._answers

    def _probe(self, codes: list[dict[str, Any]]) -> list[dict[str, Any]]:
        roles = [None, *range(len(self._hosts.agents))]
        answers = []
        for first in range(0, len(roles), _LOGINS_AT_ONCE):
            children: dict[int | None, Child] = {}
            try:
                for bs in roles[first : first + _LOGINS_AT_ONCE]:
                    children[bs] = started(self._name(bs), self._command(bs, _PROBE_MODULE))
                    children[bs].tell({"release": release(), "channels": self._host(bs).channels, "codes": codes})
                answers += [self._answer(self._host(bs), child) for bs, child in children.items()]
            finally:
                end_all(children.values())
        return answers

    @staticmethod
    def _answer(host: Host, child: Child) -> dict[str, Any]:
        install = (
            f"copy this clone to {host.host}, run `python3 -m venv ~/joulebeam && ~/joulebeam/bin/pip install CLONE` "
            'there with Python 3.11 or newer, and set python = "~/joulebeam/bin/python" in the hosts file'
        )
        deadline = time.monotonic() + _PROBE_S
        try:
            while not child.finished() and time.monotonic() < deadline:
                time.sleep(0.02)
        except (InputError, RunError) as error:
            if "release" in child.answers:
                raise
            if child.status == 255:
                raise RunError(
                    f"{error}\n{host.host} is not reachable: `ssh {host.host}` must work with no prompt"
                ) from None
            raise RunError(f"{error}\nTo install Joulebeam {release()}, {install}") from None
        if "account" not in child.answers:
            raise RunError(f"{child.name} did not answer in {_PROBE_S} s: check `ssh {host.host}`")
        if child.answers["release"] != release():
            raise RunError(
                f"{child.name} has Joulebeam {child.answers['release']}, and this is {release()}\n"
                f"To match it, {install}"
            )
        return child.answers
