from contextlib import suppress

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from joulebeam.common.wire import messages as m
from joulebeam.common.wire.codec import decode, encode
from joulebeam.common.wire.values import as_values, pack_values, unpack_values

TYPES = st.sampled_from(["?", "i1", ">i2", "u8", "f2", ">f4", "f8", "c8", "c16"])
ARRAYS = arrays.arrays(TYPES, arrays.array_shapes(min_dims=0, max_dims=5, min_side=0, max_side=3))


@given(st.dictionaries(st.text("ab: é", min_size=1), ARRAYS, max_size=3), st.sampled_from(["float64", "int8"]))
def test_arrays_travel_in_their_own_type_and_cost_their_own_bytes(sent, precision):
    frame, payload = encode(m.Report(1, *pack_values(as_values(sent))), precision)
    message, _ = decode(frame)
    got = unpack_values(message.layout, message.data)
    assert payload == sum(array.nbytes for array in sent.values())
    assert {k: (a.shape, a.dtype.str[1:]) for k, a in got.items()} == {
        k: (a.shape, a.dtype.str[1:]) for k, a in sent.items()
    }
    np.testing.assert_equal(got, sent)


@given(st.text("a:;x019fiuO48", max_size=14), st.binary(max_size=9))
def test_any_layout_is_read_whole_or_refused(layout, data):
    with suppress(m.ProtocolError):
        values = unpack_values(layout, np.frombuffer(data, np.uint8))
        assert b"".join(array.tobytes() for array in values.values()) == data


@pytest.mark.parametrize("given", [None, [1], {1: 2}, {"a;b": 1}, {"a": "text"}, {"a": None}, {"a": [[1], [1, 2]]}])
def test_what_is_no_dict_of_numbers_is_refused(given):
    with pytest.raises(ValueError, match=r"dict|key|numbers"):
        as_values(given)


def test_an_added_field_stays_off_the_wire_at_its_default():
    fields = 0, "t", "s", 0, np.array([1]), 1, 1.0, 0.0, np.ones(1), 1.0
    plain, with_code = (encode(m.Hello(*fields, code=code))[0] for code in ("", "abc"))
    assert (len(msgpack.unpackb(plain)), decode(plain)[0].code, decode(with_code)[0].code) == (12, "", "abc")
