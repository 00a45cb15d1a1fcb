"""What processes and sockets cost."""

import multiprocessing
import time
from contextlib import closing
from functools import partial

import zmq

from benchmarks.timing import LARGE, figure, seconds, side_by_side
from joulebeam.common.wire import messages as m
from joulebeam.common.wire.address import Address
from joulebeam.common.wire.byte_counts import ByteCounts
from joulebeam.common.wire.codec import encode
from joulebeam.common.wire.gate import Gate
from joulebeam.common.wire.link import Link, hello
from joulebeam.deploy import run
from support.live import working
from support.processes import JOULEBEAM, Background, wait_for
from support.samples import job_for, simulated


def processes():
    def lasts(slots, in_process):
        scenario = LARGE | {"drops": 1, "slots": slots}
        return min(seconds(lambda: run(scenario, schemes=["statistical"], in_process=in_process)) for _ in range(2))

    many, one = (lasts(1500, in_process) - lasts(1, in_process) for in_process in (False, True))
    yield figure("Multi-process `statistical` at 7 × 16 × 64, beside `--in-process`, start-up aside", many / one)


class _Answerer:
    """Stands behind the real gate, and answers CSI with beams without solving."""

    def __init__(self, gate, beams):
        self.gate, self.beams, self.present = gate, beams, None

    def joined(self, bs, hello):
        self.present = True

    def left(self, bs):
        self.present = False

    def received(self, bs, message):
        self.gate.send(bs, m.Beams(message.slot, True, self.beams))


def _serve(scenario, beams, ports):
    with closing(Gate(scenario, Address("127.0.0.1", 0), None)) as gate:
        ports.put(gate.address.port)
        host, deadline = _Answerer(gate, beams), time.monotonic() + 100
        while host.present is not False and time.monotonic() < deadline:
            gate.turn(host, 1)


def _echo(answer, ports):
    with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        ports.put(socket.bind_to_random_port("tcp://127.0.0.1"))
        socket.rcvtimeo = 100_000
        while (identity := socket.recv()) and socket.recv():
            socket.send(identity, zmq.SNDMORE)
            socket.send(answer)


def _slot_transport(name, keys):
    job = job_for(**keys)
    scenario, csi = job.scenario, simulated(job, 1)[0][0, 0]
    beams, spawn, stations = csi[: scenario.users[0]], multiprocessing.get_context("spawn"), range(scenario.cells)
    frame, answer, ports = encode(m.Csi(0, True, csi))[0], encode(m.Beams(0, True, beams))[0], spawn.Queue()
    servers = [
        spawn.Process(target=_serve, args=(scenario, beams, ports)),
        spawn.Process(target=_echo, args=(answer, ports)),
    ]
    gate_port, echo_port = (server.start() or ports.get(timeout=60) for server in servers)
    links = [Link(Address("127.0.0.1", gate_port), "coordinator", None, ByteCounts()) for _ in stations]
    sockets = [zmq.Context.instance().socket(zmq.DEALER) for _ in stations]
    for bs, (link, socket) in enumerate(zip(links, sockets, strict=True)):
        link.send(hello(scenario, bs))
        assert isinstance(link.receive(30), m.Welcome)
        socket.connect(f"tcp://127.0.0.1:{echo_port}")

    def ours():
        for link in links:
            link.send(m.Csi(0, True, csi))
        assert all(isinstance(link.receive(30), m.Beams) for link in links)

    def bare():
        for socket in sockets:
            socket.send(frame)
        assert all(socket.recv() for socket in sockets)

    mine, limit = side_by_side(ours, bare, repeats=2000)
    links[0].send(m.Bye())
    sockets[0].send(b"")
    for server in servers:
        server.join()
    for each in (*links, *sockets):
        each.close()
    work = f"A full-CSI slot's transport, {name}, beside a bare ZeroMQ echo"
    return figure(work, mine / limit, detail=f"{mine * 1e6:.0f} and {limit * 1e6:.0f} µs")


def full_csi():
    yield _slot_transport("7 × 16 × 64", LARGE)
    yield _slot_transport("`paper`", {})


def recovery():
    for scheme in ("statistical", "refined"):
        servers = [Background(JOULEBEAM, "coordinator", "--scheme", scheme, "--listen", "127.0.0.1:0")]
        try:
            with working(address := servers[0].address, scheme=scheme) as workers:
                wait_for(lambda: all(worker.healthy for worker in workers))
                servers[0].kill()
                wait_for(lambda: not any(worker.healthy for worker in workers))
                epoch = max(worker.status.epoch for worker in workers)
                servers.append(Background(JOULEBEAM, "coordinator", "--scheme", scheme, "--listen", address))
                servers[1].says("listens")
                taken = seconds(
                    partial(wait_for, lambda e=epoch: all(w.healthy and w.status.epoch > e for w in workers))
                )
        finally:
            for server in servers:
                server.end()
        yield figure(f"From a restarted coordinator to a new epoch, `{scheme}`", taken, " s")


BENCHMARKS = (processes, full_csi, recovery)
