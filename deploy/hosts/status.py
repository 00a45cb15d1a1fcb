"""`joulebeam status`: ask a coordinator or a meter how it is."""

import json
import time
from contextlib import ExitStack, closing
from typing import Any

from ...common.checks.errors import RunError
from ...common.wire import messages as m
from ...common.wire.address import Address
from ...common.wire.byte_counts import ByteCounts
from ...common.wire.keys import COORDINATOR, METER, Key
from ...common.wire.link import Link

_WAIT_S = 5.0


def query_status(address: Address, key: Key | None, *, meter: bool = False) -> dict[str, Any]:
    try:
        candidates = address.resolve()
    except OSError as error:
        raise RunError(f"cannot find {address}: {error.strerror}") from None
    with ExitStack() as stack:
        role = METER if meter else COORDINATOR
        hint = " (for a meter, add --meter)" if key and not meter else ""
        links = [stack.enter_context(closing(Link(each, role, key, ByteCounts()))) for each in candidates]
        for link in links:
            link.send(m.Query())
        deadline = time.monotonic() + _WAIT_S
        while time.monotonic() < deadline:
            for link in links:
                try:
                    reply = link.receive(0.05)
                except m.ProtocolError as error:
                    raise RunError(f"the answer from {address} is not understood: {error}") from None
                if isinstance(reply, m.Status):
                    return dict(json.loads(reply.json))
                if refusal := reply.reason if isinstance(reply, m.Refusal) else link.failure:
                    raise RunError(f"the {role} at {address} refuses the query: {refusal}{hint}")
    raise RunError(f"nothing answers at {address}: check the address, and that the {role} runs")
