"""`--metrics`: readings in Prometheus's format, over HTTP."""

import errno
import logging
import socket
import socketserver
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

from prometheus_client import CollectorRegistry, MetricsHandler, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from ....common.checks.errors import RunError
from ....common.process.slow_steps import BUCKETS_S, Solves
from ....common.wire.address import Address
from .readings import Reading

log = logging.getLogger("joulebeam")

_BOUNDS = [floatToGoString(bound) for bound in BUCKETS_S]  # type: ignore[no-untyped-call]


class _Readings(Collector):
    def __init__(self, read: Callable[[], Iterable[Reading]]) -> None:
        self._read = read

    def collect(self) -> Iterator[Metric]:
        return map(_family, self._read())


def _family(reading: Reading) -> Metric:
    name = f"joulebeam_{reading.name}"
    values = [(key if isinstance(key, tuple) else (key,), value) for key, value in reading.values.items()]
    histogram = HistogramMetricFamily(name, reading.meaning, labels=reading.labels)
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    plain = kind(name, reading.meaning, labels=reading.labels)
    for labels, value in values:
        if isinstance(value, Solves):
            histogram.add_metric(labels, list(zip(_BOUNDS, value.within, strict=True)), value.seconds)
        elif value is not None:
            plain.add_metric(labels, float(value))
    return histogram if histogram.samples else plain


class _Handler(MetricsHandler):
    timeout = 10  # a client that says nothing must not keep its thread


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True

    def __init__(self, address: Address, registry: CollectorRegistry) -> None:
        self.address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        super().__init__((address.host, address.port), _Handler.factory(registry))

    def handle_error(self, *_: object) -> None:
        log.warning("a request for the metrics has failed")


@contextmanager
def serving(address: Address, read: Callable[[], Iterable[Reading]]) -> Iterator[None]:
    """A name is listened on at each of its addresses that this host has, and * at every IPv4 one."""
    registry = CollectorRegistry()
    port = address.port
    failure = None
    registry.register(_Readings(read))
    ProcessCollector(registry=registry)
    with ExitStack() as stack:
        servers = []
        try:
            for each in [Address("0.0.0.0", port)] if address.host == "*" else address.resolve():
                try:
                    servers.append(stack.enter_context(_Server(Address(each.host, port), registry)))
                    port = servers[-1].server_address[1]
                except OSError as error:
                    if error.errno not in (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT):
                        raise
                    failure = error
            if failure and not servers:
                raise failure
        except OSError as error:
            raise RunError(f"cannot serve the metrics on {address}: {error.strerror}") from None
        for server in servers:
            threading.Thread(target=server.serve_forever, name="joulebeam-metrics", daemon=True).start()
            stack.callback(server.shutdown)
        log.info("the metrics are at http://%s/metrics", Address(address.host, port))
        yield
