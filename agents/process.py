"""The agent process of a launched run: it drives a `LaunchedAgent` over ZeroMQ."""

import time
from typing import Any

from ..common.algebra.leakage import load_lapack
from ..common.checks.errors import RunError
from ..common.process.child import child_main
from ..common.run.job import Account, Job
from ..common.wire import messages as m
from ..common.wire.address import Address
from ..common.wire.keys import COORDINATOR, METER, Key
from ..common.wire.limits import PATIENCE_S
from ..common.wire.link import Link, hello
from .launched import LaunchedAgent

_JOIN_S = 15.0
"""How long a server may take to answer the hello, at each of its addresses."""
_LOOK_S = 0.5
"""How often a failed handshake is looked for meanwhile."""
_QUIET_S = 2.0
"""After this much silence, the agent pings."""


def _next(link: Link, peer: str) -> m.Message:
    """The next message. Pings tell a long solve from a dead connection."""
    silent_s = 0.0
    while silent_s < PATIENCE_S:
        message = link.receive(_QUIET_S)
        if isinstance(message, m.Refusal):
            raise RunError(f"the {peer} refused a message: {message.reason}")
        if message is None:
            silent_s += _QUIET_S
            link.send(m.Ping())
        elif isinstance(message, m.Pong):
            silent_s = 0.0
        else:
            return message
    raise RunError(f"the {peer} has been silent for {PATIENCE_S:g} s: check the network between the hosts")


def _join(orders: dict[str, Any], job: Job, peer: str, account: Account) -> Link:
    address = Address.parse(orders[peer])
    key = Key(**orders["key"]) if orders["key"] else None
    try:
        candidates = address.resolve()
    except OSError as error:
        raise RunError(f"cannot find the {peer} at {address}: {error.strerror}") from None
    for candidate in candidates:
        link = Link(candidate, peer, key, account.traffic, job.scenario.wire_precision)
        link.send(hello(job.scenario, orders["bs"]))
        deadline = time.monotonic() + _JOIN_S
        reply = None
        while reply is None and link.failure is None and time.monotonic() < deadline:
            reply = link.receive(_LOOK_S)
        if isinstance(reply, m.Welcome):
            return link
        problem = reply.reason if isinstance(reply, m.Refusal) else link.failure
        link.close()
    raise RunError(f"cannot join the {peer} at {address}: {problem or 'no answer: check the address and any firewall'}")


def work(orders: dict[str, Any]) -> Account:
    job = Job.from_json(orders["job"])
    load_lapack(job.scenario.antennas)
    agent = LaunchedAgent(job, orders["bs"])
    agent.account.encrypted = bool(orders["key"])
    links = {peer: _join(orders, job, peer, agent.account) for peer in (COORDINATOR, METER)}
    script = agent.script()
    reply = None
    while True:
        try:
            step = script.send(reply)
        except StopIteration:
            break
        link = links[step.peer]
        link.scheme = step.scheme
        for message in step.messages:
            if not link.send(message, PATIENCE_S):  # A block's messages to many BSs can fill the queue.
                raise RunError(f"the {step.peer} takes no more messages")
        reply = _next(link, step.peer) if step.waits else None
    for peer, link in links.items():
        link.send(m.Bye())
        _next(link, peer)
        link.close()
    return agent.account


if __name__ == "__main__":
    child_main(work)
