"""A TCP relay on loopback that keeps every byte, and a reader of ZeroMQ's framing that shares no code with ours."""

import socket
import threading
from contextlib import suppress
from functools import partial

import msgpack

from joulebeam.common.wire.address import Address
from joulebeam.common.wire.keys import generate_keys
from joulebeam.deploy.inputs.prepare import prepare
from joulebeam.deploy.inputs.request import Request
from joulebeam.deploy.testbed.launcher import Placement, run_in_processes
from joulebeam.deploy.testbed.run import execute


class Relay:
    def __init__(self, target_port):
        self._target = ("127.0.0.1", target_port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(120)
        self.port = self._listener.getsockname()[1]
        self.streams = []
        """(up, down) for each connection."""
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError), self._listener:
            for _ in range(16):
                near = self._listener.accept()[0]
                far, up, down = socket.create_connection(self._target), bytearray(), bytearray()
                self.streams.append((up, down))
                for ends in ((near, far, up), (far, near, down)):
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    @staticmethod
    def _pump(source, sink, record):
        with suppress(OSError), source:
            while data := source.recv(65536):
                record += data
                sink.sendall(data)

    @property
    def total(self):
        return sum(len(stream) for pair in self.streams for stream in pair)

    def close(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)


def frames(stream):
    """(message, bytes on the wire) for each message of an unencrypted ZMTP stream."""
    at = 64
    while at < len(stream):
        head = 9 if stream[at] & 2 else 2
        size = int.from_bytes(stream[at + 1 : at + head], "big")
        if not stream[at] & 4:
            yield msgpack.unpackb(stream[at + head : at + head + size]), head + size
        at += head + size


class Relayed(Placement):
    def __init__(self, secure):
        self.keys, self.relays = generate_keys(3) if secure else {}, {}

    def reach(self, server, port):
        self.relays[server] = Relay(port)
        return Address("127.0.0.1", self.relays[server].port)


def relayed(schemes, secure=False, **keys):
    placement, study = Relayed(secure), prepare(Request("paper", {"drops": 2, "slots": 30} | keys, schemes))
    summary = execute(study, partial(run_in_processes, placement=placement))
    for relay in placement.relays.values():
        relay.close()
    return summary, placement.relays, study.job
