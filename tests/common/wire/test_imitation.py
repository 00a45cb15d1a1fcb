"""A block's messages, counted at once, against the same messages encoded one by one."""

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


def test_an_answer_out_of_turn_is_refused():
    with pytest.raises(m.ProtocolError, match="reply for slot 4 is out of turn"):
        Arriving(range(3, 5)).add(as_series(m.Reply(4, np.zeros(0, np.uint8)), m.Reply))
