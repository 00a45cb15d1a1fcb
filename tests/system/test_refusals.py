"""Bad peers are refused and logged while the run goes on. The raw peer is written from docs/protocol.md alone."""

import json
import socket
import struct
from contextlib import contextmanager

import msgpack
import pytest
import zmq

from joulebeam.agents import Agent
from joulebeam.common import InputError
from support.live import working
from support.processes import cli, cli_json, wait_for

ANY_PORT = ("--listen", "127.0.0.1:0")


def reals(*values, shape=None):
    return [0, shape or [len(values)], struct.pack(f"<{len(values)}d", *values)]


def hello(bs, antennas=4, version=1):
    users = [5, [3], struct.pack("<3H", 3, 3, 3)]
    return msgpack.packb([version, 1, bs, "raw", "statistical", 0, users, antennas, 39.8107, 0.0, reals(1, 1, 1), 1])


def statistics(gains=None, links=None, covariances=None):
    return msgpack.packb([1, 16, 1, links, gains, None, covariances])


@contextmanager
def raw_peer(address, key=None):
    with zmq.Context() as context, context.socket(zmq.DEALER) as peer:
        peer.linger, peer.rcvtimeo = 0, 20_000
        if key:
            peer.curve_secretkey, peer.curve_serverkey = key["secret"].encode(), key["peers"]["coordinator"].encode()
            peer.curve_publickey = zmq.curve_public(key["secret"].encode())
        peer.connect(f"tcp://{address}")
        yield peer


def ask(peer, *frames):
    peer.send_multipart(frames)
    return msgpack.unpackb(peer.recv())


def test_bad_messages_are_refused_and_logged_while_the_run_goes_on(start):
    coordinator = start("coordinator", *ANY_PORT)

    def refused(reason, *frames):
        answer = ask(peer, *frames)
        assert answer[:2] == [1, 0]
        assert reason in answer[2]
        wait_for(lambda: answer[2] in coordinator.log)

    with working(coordinator.address, [0, 1]) as workers, raw_peer(coordinator.address) as peer:
        wait_for(lambda: all(worker.status.epoch for worker in workers))
        with socket.create_connection(("127.0.0.1", int(coordinator.address.split(":")[1]))) as stray:
            stray.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n" * 4)
        coordinator.says("stray bytes")
        refused("not a whole msgpack message", b"\xc1\xff")
        refused("not a whole msgpack message", hello(2)[:-3])
        refused("over the limit of 1048576", bytes(2**20 + 1))
        refused("single frame", hello(2), b"")
        refused("protocol version 2", hello(2, version=2))
        refused("unknown bs 7", hello(7))
        refused("bs 0 is connected already", hello(0))
        refused("differ in antennas", hello(2, antennas=8))
        refused("before an accepted hello", statistics(reals(*[1] * 9)))
        assert ask(peer, hello(2)) == [1, 2]
        refused("NaN", statistics(reals(*[float("nan")] * 9)))
        refused("negative", statistics(reals(*[-1] * 9)))
        refused("shape (8,)", statistics(reals(*[1] * 8)))
        refused("limit of 67108864 elements", statistics(reals(1, shape=[2**20, 2**20])))
        refused("own users", statistics(reals(1), links=[5, [1], b"\0\0"]))
        refused("negative eigenvalue", statistics(covariances=reals(*[-1] * 144, shape=[9, 4, 4])))

        version, kind, report, _, complete, beta, lam, power = ask(peer, statistics(reals(*[0.01] * 6, 5, 5, 5)))
        assert (version, kind, report, complete, beta[1], power[1]) == (1, 17, 1, True, [9], [3])
        assert lam > 0
        wait_for(lambda: all(worker.healthy for worker in workers))

        for _ in range(600):
            peer.send(msgpack.packb([1, 3]))
        coordinator.says("over the limit of 200 messages a second")
        with raw_peer(coordinator.address) as huge:
            before = len(coordinator.log)
            huge.send(bytes(2**22 + 1))
            wait_for(lambda: "a frame over 4194304" in coordinator.log[before:])
        assert all(worker.status.connected for worker in workers)


def test_keys_admit_each_bs_as_itself_only(start, here):
    for folder in ("keys", "other"):
        cli("keygen", folder)
    assert {path.stat().st_mode & 0o777 for path in (here / "keys").iterdir()} == {0o600}
    assert "exists already" in cli("keygen", "keys", status=2).stderr
    coordinator = start("coordinator", *ANY_PORT, "--key", "keys/coordinator.key")
    address, own = coordinator.address, json.loads((here / "keys/bs1.key").read_text())
    (here / "forged.key").touch(0o600)
    (here / "forged.key").write_text(json.dumps(own | {"secret": zmq.curve_keypair()[1].decode()}))

    with working(address, [0], keys=here / "keys") as (worker,):
        for key, advice in (("forged.key", "does not know this key"), ("other/bs1.key", "keygen"), (None, "key")):
            with Agent(address, 1, key=key) as agent:
                wait_for(lambda agent=agent, advice=advice: advice in (agent.status.refusal or ""))
        with raw_peer(address, own) as peer:
            assert "key of bs1 cannot speak for bs 2" in ask(peer, hello(2))[2]
        coordinator.says("its key is unknown")
        assert "refuses" in cli("status", address, status=1).stderr
        status = cli_json("status", address, "--key", "keys/operator.key")
        assert [agent["connected"] for agent in status["agents"]] == [True, False, False]
        wait_for(lambda: worker.status.epoch)

    with pytest.raises(InputError, match=r"use bs2\.key"):
        Agent(address, 2, key="keys/bs1.key")
    (here / "keys/bs2.key").chmod(0o644)
    with pytest.raises(InputError, match="chmod 600"):
        Agent(address, 2, key="keys/bs2.key")


@pytest.mark.parametrize("setting", ["weights=2", "slot_ms=5"])
def test_a_refused_agent_tells_its_user_why(start, setting):
    address = start("coordinator", *ANY_PORT).address
    error = cli("agent", "--set", setting, "--bs", 0, "--coordinator", address, status=2).stderr
    assert f"refuses this agent: the scenarios differ in {setting.partition('=')[0]}" in error.splitlines()[-1]


@pytest.mark.parametrize("command", [["coordinator"], ["meter", "--out", "out"]])
@pytest.mark.parametrize("host", ["0.0.0.0", "*", "[::]"])
def test_listening_beyond_loopback_needs_a_key(here, command, host):
    assert "needs a key" in cli(*command, "--listen", f"{host}:0", status=2).stderr
