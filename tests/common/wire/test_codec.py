import struct
from contextlib import suppress
from dataclasses import fields

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from joulebeam.common.algebra.covariances import Full
from joulebeam.common.wire import messages as m
from joulebeam.common.wire.codec import decode, encode
from support.reference import gaussian

EXAMPLES = {
    "int": 7,
    "bool": True,
    "str": "é",
    "float": 0.1,
    "Ints": np.array([1, 70000]),
    "Floats": np.array([0.25, 3e-9]),
    "Complexes": np.array([[1 + 2j, -3j]]),
}
MESSAGES = [kind(*(EXAMPLES[field.type.split()[0]] for field in fields(kind))) for kind in m.KINDS.values()]

VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text(max_size=5)
    | st.binary(max_size=20),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=8,
)
ARRAYS = st.tuples(
    st.integers(0, 7), st.lists(st.sampled_from([0, 1, 2, 2**26, 2**40]), max_size=4), st.binary(max_size=16)
)


def decodes_soundly_or_is_refused(frame):
    with suppress(m.ProtocolError):
        for value in vars(decode(frame)[0]).values():
            assert value is None or isinstance(value, str) or np.isfinite(value).all()


@pytest.mark.parametrize("message", MESSAGES, ids=m.kind_of)
def test_every_message_survives_the_wire_and_any_cut_is_refused(message):
    frame, payload = encode(message)
    decoded, counted = decode(frame)
    assert (type(decoded), counted) == (type(message), payload)
    np.testing.assert_equal(vars(decoded), vars(message))
    for cut in range(len(frame)):
        with pytest.raises(m.ProtocolError):
            decode(frame[:cut])


@given(st.binary(max_size=200))
def test_any_bytes(frame):
    decodes_soundly_or_is_refused(frame)


@given(
    st.sampled_from(MESSAGES),
    st.sampled_from(["float64", "float32", "int8"]),
    st.integers(0),
    st.binary(min_size=1, max_size=8),
)
def test_any_damage(message, precision, at, damage):
    frame = bytearray(encode(message, precision)[0])
    frame[at % len(frame) : at % len(frame) + len(damage)] = damage
    decodes_soundly_or_is_refused(bytes(frame))


@given(st.sampled_from(MESSAGES), st.integers(0), VALUES | ARRAYS)
def test_any_value_in_any_field(message, at, value):
    items = msgpack.unpackb(encode(message)[0])
    items[at % len(items)] = value
    decodes_soundly_or_is_refused(msgpack.packb(items))


def test_fields_of_a_later_release_are_ignored():
    assert decode(msgpack.packb([1, 6, "zf", 3, None, None, {"new": 1}]))[0].drop == 3


def test_a_refusal_is_understood_in_any_version():
    assert decode(msgpack.packb([9, 0, "too old", False]))[0].reason == "too old"


def test_arrays_travel_as_raw_little_endian_bytes():
    frame, payload = encode(m.Csi(5, True, np.array([[1 + 2j]])))
    assert (msgpack.unpackb(frame), payload) == ([1, 19, 5, True, [2, [1, 1], struct.pack("<2d", 1, 2)]], 16)


@pytest.mark.parametrize(("precision", "size", "error"), [("float32", 8 * 36, 1e-7), ("int8", 2 * 36 + 9, 0.012)])
def test_lower_precision_is_really_packed_and_keeps_weak_links(precision, size, error):
    csi = gaussian(np.random.default_rng(0), 9, 4) * np.logspace(-8, 8, 9)[:, None]
    frame, payload = encode(m.Csi(0, True, csi), precision)
    assert payload == size < len(frame) < size + 16
    assert (np.abs(decode(frame)[0].csi - csi).max(axis=1) <= error * np.abs(csi).max(axis=1)).all()


def test_hermitian_matrices_pack_into_n_squared_reals():
    root = gaussian(np.random.default_rng(0), 2, 3, 3)
    packed = Full(root @ root.conj().mT).packed()
    assert (packed.shape, packed.dtype) == ((2, 3, 3), float)
    np.testing.assert_allclose(Full.unpacked(packed).full, root @ root.conj().mT, atol=1e-15)


def test_powers_take_a_byte_each_and_keep_their_size_within_a_fifth_of_a_decibel():
    levels = np.r_[10 ** np.random.default_rng(0).uniform(-4, 5, 200), 0, 1e-12]
    frame, payload = encode(m.Powers(0, True, np.zeros(0), levels, 1.0), "int8")
    arrived, counted = decode(frame)
    assert payload == counted == 1 + (1 + 202) + 4
    assert np.abs(10 * np.log10(arrived.interference[:200] / levels[:200])).max() < 0.19
    assert arrived.interference[200:].tolist() == [0, 0]


@pytest.mark.parametrize(("precision", "width"), [("float64", 8), ("float32", 4), ("int8", 4)])
def test_both_ends_count_the_same_payload_for_numbers_that_come_with_no_array(precision, width):
    other_cells_alone = m.NewPrices(1, np.zeros(0, dtype=np.uint8), rest_rate=2.0, rest_w=3.0)
    for message, numbers in ((other_cells_alone, 2), (m.Setting(4, 0.5), 1)):
        frame, sent = encode(message, precision)
        assert decode(frame)[1] == sent == numbers * width
