"""HOSTS.toml: which role runs on which host."""

import re
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from ...common.checks.errors import InputError, check_format, unknown
from ...common.files.formats.text import read_text
from ...common.files.formats.toml import parse_toml
from ...common.wire.address import Address

FORMAT = 1
_TABLES = ("format", "defaults", "coordinator", "meter", "agents")
_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]*")
_HOST = re.compile(r"[A-Za-z0-9_:][A-Za-z0-9_.:-]*")


@dataclass(frozen=True)
class Host:
    host: str
    user: str | None = None
    ssh_port: int | None = None
    python: str = "python3"
    channels: str | None = None
    """An agent's file from `joulebeam split`, on its host."""


@dataclass(frozen=True)
class Hosts:
    coordinator: Host
    agents: list[Host]
    coordinator_address: Address
    meter_address: Address | None


def read_hosts(path: Path) -> Hosts:
    data = parse_toml(read_text(path, 2**20), path)
    try:
        data = _table(data, _TABLES, "the file")
        check_format(data.get("format", FORMAT), FORMAT, "the file")
        defaults = _table(data.get("defaults", {}), ("user", "ssh_port", "python"), "[defaults]")
        if "coordinator" not in data or not isinstance(data.get("agents"), list) or not data["agents"]:
            raise InputError("it needs a [coordinator] table, and an [[agents]] table for each BS, in order")
        keys = [field.name for field in fields(Host)]
        table = _table(data["coordinator"], [*keys[:-1], "address", "port"], "[coordinator]")
        address = {"address": table.pop("address", table.get("host")), "port": table.pop("port", 0)}
        coordinator = _host(defaults | table, "[coordinator]")
        agents = [
            _host(defaults | _table(each, keys, f"agent {bs}"), f"agent {bs}") for bs, each in enumerate(data["agents"])
        ]
        if len({agent.channels is None for agent in agents}) > 1:
            raise InputError("give `channels` for every agent or for none")
        meter = _table(data.get("meter", {}), ("address", "port"), "[meter]")
        return Hosts(
            coordinator,
            agents,
            _address(address, "[coordinator]"),
            _address(meter, "[meter]") if meter else None,
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _table(table: Any, known: Any, where: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table")
    for key in table:
        if key.lower() not in known:
            raise unknown(f"key in {where}", key, known)
    return {key.lower(): value for key, value in table.items()}


def _text(table: dict[str, Any], key: str, form: re.Pattern[str], where: str) -> None:
    if not isinstance(table.get(key), str) or not form.fullmatch(table[key]):
        raise InputError(
            f"{where}: {key} = {table[key]!r} is not allowed" if key in table else f"{where} needs `{key}`"
        )


def _port(table: dict[str, Any], key: str, where: str) -> None:
    if key in table and (type(table[key]) is not int or not 0 <= table[key] < 2**16):
        raise InputError(f"{where}: {key} must be a number from 0 to 65535")


def _host(table: dict[str, Any], where: str) -> Host:
    """Names cannot start with '-' or hold anything that ssh or a shell would read. Paths are quoted later."""
    if "user" not in table and "@" in str(table.get("host")):
        table["user"], _, table["host"] = str(table["host"]).partition("@")
    _text(table, "host", _HOST, where)
    _port(table, "ssh_port", where)
    for key, form in (
        ("user", _NAME),
        ("python", re.compile(r"[^-=\0\n][^=\0\n]*")),
        ("channels", re.compile(r"[^\0\n]+")),
    ):
        if key in table:
            _text(table, key, form, where)
    return Host(**table)


def _address(table: dict[str, Any], where: str) -> Address:
    if isinstance(table.get("address"), str):
        table["address"] = table["address"].rpartition("@")[2]
    _text(table, "address", _HOST, where)
    _port(table, "port", where)
    return Address(table["address"], table.get("port", 0))
