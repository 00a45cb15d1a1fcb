"""Messages that are counted at once, against the same messages encoded one by one."""

from itertools import product

import numpy as np
import pytest

from joulebeam.common.wire import messages as m
from joulebeam.common.wire.byte_counts import UP, ByteCounts, wire_bytes
from joulebeam.common.wire.codec import decode, encode
from joulebeam.common.wire.imitation import Imitation
from joulebeam.common.wire.series import Arriving, Series, as_series, one_by_one
from support.reference import gaussian

RANDOM = np.random.default_rng(0)


def examples(rows):
    def levels(*shape):
        return 10 ** RANDOM.uniform(-3, 3, (len(rows), *shape))

    yield Series(m.Csi, rows, last=True, csi=gaussian(RANDOM, len(rows), 5, 3), missed=False)
    yield Series(m.Beams, rows, complete=True, beams=gaussian(RANDOM, len(rows), 0, 3))
    yield Series(m.Powers, rows, last=True, signal=levels(2), interference=levels(26), radiated_w=levels())
    prices = {name: levels() for name in ("power_price", "rest_rate", "rest_w")}
    yield Series(m.Quote, rows, beta=levels(9), interference=levels(3), **prices)
    yield Series(m.Offer, rows, last=True, layout="a:u1:7", data=levels(7).astype(np.uint8))
    for to, layout, width in product((0, 200), ("", "a:u1:7"), (0, 7, 245)):
        yield Series(m.Peer, rows, to=to, layout=layout, data=levels(width).astype(np.uint8))


@pytest.mark.parametrize("precision", ["float64", "float32", "int8"])
@pytest.mark.parametrize("rows", [range(1), range(120, 260), range(128, 130), range(65530, 65540)], ids=str)
def test_a_series_costs_and_arrives_as_its_messages_do(rows, precision):
    for series in examples(rows):
        at_once, singly, arriving = ByteCounts(), ByteCounts(), Arriving(rows)
        imitated = Imitation(at_once, precision).carry(series, "s", UP)
        for message in one_by_one(series):
            frame, payload = encode(message, precision)
            singly.count(message, "s", UP, wire_bytes(len(frame), False), payload)
            arrived = arriving.add(as_series(decode(frame)[0], series.kind))
        assert at_once == singly
        np.testing.assert_equal(imitated.values, {name: arrived.values[name] for name in series.values})


def of_every_slot():
    """With each field on both sides of every size at which msgpack changes its form."""
    numbers = 0, 127, 128, 255, 256, 2**16
    for slot, number in product(numbers, numbers):
        yield m.Sync(slot, number)
        yield from (m.Idle("a", 0, slot, *pair) for pair in ((number, 0), (0, number)))
        for sounding, heard in product((None, np.array([number]), np.arange(3)), (False, True)):
            feedback = (np.ones(2), np.ones((3, 2))) if heard else (None, None)
            yield m.Turn(slot, np.ones(2), True, number, sounding, *feedback)
    for scheme, drop, slot, rows, own, kept in product(("a", "bc"), numbers, numbers, (1, 40), (0, 2), (False, True)):
        signal, beams = np.ones((rows, own)), np.ones((rows, own, 4), complex) if kept else None
        yield m.Amplitudes(scheme, drop, slot, 1, np.ones((rows, 5, 1, own), complex), signal, beams)
        yield m.Feedback(np.ones(own), signal)
        for users, active in product((5, 6), (0, 3, 200)):
            yield m.Measurement(scheme, drop, slot, 1, signal, np.ones((rows, users)), signal, beams, active)
    yield from (m.Ack(), m.Ack(), m.Begin("a", 0), m.Begin("a", 300))


def test_messages_that_are_no_backhaul_cost_what_each_would():
    at_once, singly = ByteCounts(), ByteCounts()
    imitation = Imitation(at_once, "int8")
    for message in of_every_slot():
        assert imitation.carry(message, "s", UP) is message
        frame, payload = encode(message, "int8")
        singly.count(message, "s", UP, wire_bytes(len(frame), False), payload)
    imitation.close()
    assert at_once == singly


def test_an_answer_out_of_turn_is_refused():
    with pytest.raises(m.ProtocolError, match="reply for slot 4 is out of turn"):
        Arriving(range(3, 5)).add(as_series(m.Reply(4, np.zeros(0, np.uint8)), m.Reply))
