"""Several hosts, as network namespaces, with a real sshd on each."""

import json
import os
import re
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

from joulebeam.common.schemes.table import DEFAULT_SCHEMES
from support.hosts import ADDRESSES, make_hosts, sh
from support.live import RECOVERY_S
from support.own_schemes import DECENTRALISED, FAIR
from support.processes import JOULEBEAM, cli, cli_json, wait_for
from support.samples import ROOT, ee, native_channels, quick_run
from support.traffic import write_trace

AGENTS = ("a0", "a1", "a2")


@pytest.fixture
def hosts():
    with make_hosts() as made:
        yield made


def hosts_file(channels=False):
    text = f"[defaults]\npython = '{sys.executable}'\n[coordinator]\nhost = '{ADDRESSES['c']}'\n"
    for bs, host in enumerate(AGENTS):
        text += f"[[agents]]\nhost = '{ADDRESSES[host]}'\n" + f"channels = '{Path.cwd()}/parts/bs{bs}.npz'\n" * channels
    Path("hosts.toml").write_text(text)
    return "hosts.toml"


def payload_bytes(capture):
    """By the highest sequence number of each flow, so that a retransmission counts once."""
    ends = {}
    for flow, end in re.findall(r"IP (\S+ > \S+): .* seq \d+:(\d+)", capture):
        ends[flow] = max(ends.get(flow, 0), int(end) - 1)
    return sum(ends.values())


def test_deploy_gives_the_same_ee_and_the_bytes_that_the_links_carry(hosts, start, here):
    config = hosts.serve_ssh(start, here)
    idle = {host: hosts.pids(host) for host in ADDRESSES}
    captures = [
        start("-nl", "-Z", "root", "-i", "eth0", "-s", 128, "tcp and not port 22", program=(*hosts.on(h), "tcpdump"))
        for h in AGENTS
    ]
    for capture in captures:
        capture.says("listening on")
    settings = "paper", "--set", "drops=2", "--set", "slots=30", "--ssh-config", config
    settings += "--set", "decentralised.rounds=2"
    settings += "--schemes", (schemes := ",".join([*DEFAULT_SCHEMES, FAIR, DECENTRALISED]))
    summary = cli_json("deploy", hosts_file(), *settings, "--out", "out", prefix=hosts.on("hub"))
    alone = quick_run("paper", schemes, overrides={"drops": 2, "slots": 30, "decentralised.rounds": 2})
    assert ee(summary) == ee(alone)
    assert Path("out/slots.csv").exists()
    for name in ("conventional", "decentralised"):
        plain = alone["schemes"][name]
        assert summary["schemes"][name]["backhaul_bytes"] == plain["backhaul_bytes"] + 33 * plain["backhaul_messages"]

    reported = (
        sum(each["backhaul_bytes"] for each in summary["schemes"].values())
        + summary["control"]["bytes"]
        + summary["measurement"]["bytes"]
    )
    wait_for(lambda: all(capture.log.count("Flags [F") + capture.log.count("Flags [R") >= 4 for capture in captures))
    assert sum(payload_bytes(capture.log) for capture in captures) == pytest.approx(reported, rel=0.002)
    for capture in captures:
        capture.terminate()
        capture.wait(10)
    wait_for(lambda: idle == {host: hosts.pids(host) for host in ADDRESSES}, 10)


def test_the_recipe_for_one_machine_deploys_through_ssh_and_leaves_nothing_behind(hosts, here):
    (here / "temporary").mkdir()
    environment = os.environ | {"PATH": f"{Path(JOULEBEAM).parent}:{os.environ['PATH']}", "TMPDIR": f"{here}/temporary"}
    recipe = *hosts.on("hub"), ROOT / "docs/examples/deploy_here.sh"
    summary = json.loads(sh(*recipe, "paper", "--set", "drops=1", "--schemes", "refined", "--json", env=environment))
    assert summary["encrypted"]
    assert ee(summary) == ee(quick_run("paper", "refined", overrides={"drops": 1}))
    assert not list((here / "temporary").iterdir())
    wait_for(lambda: not hosts.pids("hub"), 10)


def test_deploy_with_a_trace_that_only_this_host_has_gives_the_figures_of_one_process(hosts, start, here):
    keys = {"traffic_model": write_trace([(1, 0, 9e4), (2, 4, 5e4), (9, 8, 7e4)]), "drops": 1, "slots": 40}
    settings = [f"--set={key}={value}" for key, value in keys.items()] + ["--ssh-config", hosts.serve_ssh(start, here)]
    summary = cli_json(
        "deploy", hosts_file(), "paper", *settings, "--schemes=refined,conventional", prefix=hosts.on("hub")
    )
    alone = quick_run("paper", "refined,conventional", overrides=keys)
    for name, figures in alone["schemes"].items():
        assert figures["delivered_files"] >= 1
        assert all(summary["schemes"][name][key] == figures[key] for key in ("upt_bps", "consumed_power_w"))


def test_deploy_on_split_files_and_ctrl_c_during_start_up(hosts, start, here):
    config = hosts.serve_ssh(start, here)
    idle = {host: hosts.pids(host) for host in ADDRESSES}
    np.save("f.npy", native_channels(cells=3))
    cli("split", "f.npy", "--out", "parts")
    command = "deploy", hosts_file(channels=True), "--ssh-config", config, "--schemes", "statistical,conventional"
    summary = cli_json(*command, "--warmup", 4, prefix=hosts.on("hub"))
    assert ee(summary) == ee(cli_json("run", "--channels", "f.npy", "--warmup", 4, "--in-process", *command[-2:]))

    def runs(module):
        return module in sh("ps", "-ww", "-o", "args", "-p", ",".join(map(str, hosts.pids("a0") | idle["a0"])))

    for module in ("hosts.probe", "agents.process"):
        launcher = start(*command, program=(*hosts.on("hub"), JOULEBEAM))
        wait_for(lambda module=module: runs(module))
        os.killpg(launcher.pid, signal.SIGINT)
        assert launcher.wait(20) == 130, launcher.log
        wait_for(lambda: idle == {host: hosts.pids(host) for host in ADDRESSES}, 10)


@pytest.mark.deadline
@pytest.mark.parametrize("scheme", ["statistical", "refined"])
def test_no_slot_is_missed_while_the_coordinator_is_cut_off(hosts, start, here, scheme):
    cli("keygen", "keys")
    common = "--scheme", scheme, "--set", "slot_ms=10", "--set", "statistics_slots=50", "--set", "drift_threshold_db=20"
    servers = "--coordinator", f"{ADDRESSES['c']}:5555", "--meter", f"{ADDRESSES['hub']}:5556"

    def on(host, *arguments):
        return start(*arguments, *common, program=(*hosts.on(host), JOULEBEAM))

    meter = on("hub", "meter", "--listen", "*:5556", "--key", "keys/meter.key", "--out", "out")
    on("c", "coordinator", "--listen", "0.0.0.0:5555", "--key", "keys/coordinator.key")
    agents = [on(host, "agent", "--bs", bs, *servers, "--key", f"keys/bs{bs}.key") for bs, host in enumerate(AGENTS)]
    for agent in agents:
        agent.says("healthy")
        agent.says("joined the meter")
    rules = "".join(
        f"chain {hook} {{ type filter hook {hook} priority 0; policy drop; }}\n" for hook in ("input", "output")
    )
    sh(*hosts.on("c"), "nft", "-f", "-", input=f"table inet cut {{\n{rules}}}\n")
    epochs = [
        int(agent.says(r"(?s)epoch (\d+), degraded \(coordinator away\).*does not answer")[1]) for agent in agents
    ]
    sh(*hosts.on("c"), "nft", "delete", "table", "inet", "cut")

    def renewed(agent, epoch):
        return any(int(later) > epoch for later in re.findall(r"epoch (\d+), healthy", agent.log))

    wait_for(lambda: all(map(renewed, agents, epochs)), RECOVERY_S)
    meter.terminate()
    assert meter.wait(10) == 0

    rows = [line.split(",") for line in Path("out/slots.csv").read_text().splitlines()[1:]]
    rows = rows[next(index for index, row in enumerate(rows) if "coordinator away" in row[-1]) :]
    assert set(np.diff([int(row[2]) for row in rows])) == {1}
    assert not any("missing" in row[-1] or "no parameters" in row[-1] for row in rows)
    assert all(float(row[3]) > 0 for row in rows)


def test_insecure_allows_listening_with_no_key(hosts, start):
    coordinator = start("coordinator", "--listen", "*:0", "--insecure", program=(*hosts.on("c"), JOULEBEAM))
    address = f"{ADDRESSES['c']}:{coordinator.address.rpartition(':')[2]}"
    assert cli_json("status", address, prefix=hosts.on("a0"))["role"] == "coordinator"
