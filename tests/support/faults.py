"""Faults for services on loopback: a clock that can be stepped, a forwarder that can be cut, a scheme that can be held
up, and stray traffic."""

import socket
import sys
import threading
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import msgpack
import numpy as np

from joulebeam.common.model.scenario import Scenario
from joulebeam.common.wire import messages as m
from joulebeam.common.wire.codec import encode
from joulebeam.common.wire.link import hello
from support.own_schemes import write_scheme

_WITH_CLOCK = """
import sys, time, pathlib
offset, true = pathlib.Path(sys.argv.pop(1)), time.time
time.time = lambda: true() + float(offset.read_text())
from joulebeam.deploy.cli.main import main
main()
"""


class Clock:
    """`program` runs Joulebeam with a time of day that is off by what `set` says."""

    def __init__(self, path, offset_s=0):
        self._path = Path(path).absolute()
        self.program = sys.executable, "-c", _WITH_CLOCK, self._path
        self.set(offset_s)

    def set(self, offset_s):
        self._path.with_suffix(".new").write_text(str(offset_s))
        self._path.with_suffix(".new").replace(self._path)


_HELD = """
def hold(self, method):
    import os, time
    for _ in range(12_000):
        if not os.path.exists(f"{os.path.dirname(__file__)}/held-{method}-{self.bs}"):
            return
        time.sleep(0.01)
def report(self, statistics):
    self.half_done = True
    self.hold("report")
    self.half_done = False
    return {"gain": statistics.gains[self.own].mean()}
def plan(self, reports):
    self.hold("plan")
    return [{"share": 0.1} for _ in reports]
def beams(self, csi):
    assert not self.half_done
    self.hold("beams")
    return super().beams(csi) * self.planned["share"]
"""


class HeldScheme:
    """A user's scheme with a long-term exchange, whose methods do not return while they are `held`."""

    def __init__(self, folder):
        self._folder = Path(folder).absolute() / "held"
        self.name = write_scheme(_HELD, self._folder / "mine.py")

    @contextmanager
    def held(self, method, bs=None):
        (flag := self._folder / f"held-{method}-{bs}").touch()
        try:
            yield
        finally:
            flag.unlink()


class Forwarder:
    """As ssh -L: it accepts, and hangs up if nothing is behind it. While `cut`, bytes are lost."""

    def __init__(self, target=None):
        self.target, self.cut = target, False
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(900)
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError), self._listener:
            for _ in range(20_000):
                near = self._listener.accept()[0]
                try:
                    far = socket.create_connection(("127.0.0.1", int((self.target or ":0").rpartition(":")[2])))
                except OSError:
                    near.close()
                    continue
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _pump(self, source, sink):
        broken = False
        with suppress(OSError), source:
            while data := source.recv(65536):
                if broken := broken or self.cut:
                    continue
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    def close(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)


def send_raw(address, data):
    host, _, port = address.rpartition(":")
    assert host == "127.0.0.1"
    with suppress(OSError), socket.create_connection((host, int(port)), 1) as stray:
        stray.sendall(data)
        stray.settimeout(0.01)
        while stray.recv(4096):
            pass


_SIGNATURE = b"\xff" + bytes(7) + b"\x01\x7f"
_READY = b"\x05READY\x0bSocket-Type\0\0\0\x06DEALER"
WEB_REQUESTS = (
    b"GET /metrics HTTP/1.1\r\nHost: localhost\r\n" + b"Accept-Language: en-GB,en;q=0.9\r\n" * 30 + b"\r\n",
    b"\x16\x03\x01\x02\x00\x01\x00\x01\xfc\x03\x03" + bytes(range(256)) * 2,
)


def framed(version, bodies):
    """A greeting of this ZMTP version, and a frame for each body."""
    if version == 1:
        return b"\x01\0" + b"".join(b"\xff" + (len(body) + 1).to_bytes(8, "big") + b"\0" + body for body in bodies)
    frames = b"".join(b"\x02" + len(body).to_bytes(8, "big") + body for body in bodies)
    if version == 2:
        return _SIGNATURE + b"\x01\x05\0\0" + frames
    return _SIGNATURE + b"\x03\0NULL" + bytes(48) + bytes([4, len(_READY)]) + _READY + frames


_ODD_VALUES = (
    None,
    True,
    -1,
    2**61,
    1e300,
    "",
    "a:i1:9",
    [0, [0], b""],
    [0, [1, 1, 1], bytes(8)],
    [2, [9, 1], bytes(144)],
    [7, [0], b""],
)


def mutated(random, frame):
    if random.random() < 0.5:
        items = msgpack.unpackb(frame)
        items[random.integers(len(items))] = _ODD_VALUES[random.integers(len(_ODD_VALUES))]
        return msgpack.packb(items)
    at = random.integers(len(frame))
    return frame[:at] + random.bytes(random.integers(3)) + frame[at + random.integers(3) :]


def stray_bytes(random, scheme, bs=None):
    """One connection's worth. With `bs`, it often joins as that BS of the default scenario first."""
    if random.random() < 0.3:
        return WEB_REQUESTS[random.integers(2)] if random.random() < 0.5 else random.bytes(random.integers(1, 600))
    ones = np.ones
    valid = [
        replace(hello(Scenario(), 0, scheme), bs=bs or 7),
        m.Statistics(1, None, ones(9), None, None, ones(9)),
        m.Statistics(2, np.arange(9), None, ones(4), ones((9, 4, 4)) * np.eye(4)),
        m.Csi(5, True, ones((9, 4)) + 0j, True),
        m.Errors(ones(9)),
        m.Measurement(scheme, 0, 5, 0, ones((1, 3)), ones((1, 9)), ones((1, 3)), None, 4),
        m.Begin(scheme, 0),
        m.Query(),
        m.Bye(),
    ]
    frames = [encode(message)[0] for message in valid]
    bodies = [mutated(random, frames[random.integers(len(frames))]) for _ in range(8)]
    return framed(random.choice([1, 2, 3, 3]), frames[: int(random.random() < 0.7)] + bodies)
