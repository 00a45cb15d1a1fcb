"""The grammar of --axes and --variable, against NumPy."""

import re
import shlex

import numpy as np
import pytest

from joulebeam.common import Channels, InputError
from joulebeam.common.checks.notices import collect_notices
from joulebeam.common.files.channels.map_positions import map_positions
from joulebeam.common.files.channels.opening import open_channels
from joulebeam.common.files.channels.reader import ChannelReader
from joulebeam.deploy import run
from support.processes import cli
from support.reference import gaussian
from support.samples import ee, native_channels, quick_run

H = native_channels(6).reshape(6, 2, 4, 3)
"""(slot, bs, user, antenna)"""
AXES = "slot,bs,user,antenna"
SIONNA = H.transpose(2, 1, 3, 0).reshape(4, 1, 2, 3, 2, 3)


def read(files, bandwidth_hz=20e6, **options):
    """(slot, bs, user, antenna), from a reading that gives no notice."""
    with collect_notices(quiet=True) as notices:
        file = open_channels(Channels(files, **options), bandwidth_hz).file
    assert not notices
    return np.stack([ChannelReader(file, bs).read(0, file.size("slot")) for bs in range(file.size("bs"))], axis=1)


def offered(files, **options):
    """The options of each reading that the refusal offers."""
    with pytest.raises(InputError) as refusal:
        read(files, **options)
    lines = [shlex.split(line) for line in re.findall(r"^  (--.*?)  \(", str(refusal.value), re.MULTILINE)]
    return [{flag[2:]: value for flag, value in zip(words[::2], words[1::2], strict=True)} for words in lines]


@pytest.mark.parametrize("seed", range(150))
def test_any_layout_reads_as_numpy_made_it(here, seed):
    random = np.random.default_rng(seed)
    truth = gaussian(random, *random.integers(1, 6, 4))
    array, words = truth, AXES.split(",")
    if random.random() < 0.5:
        size = int(random.integers(1, 4))
        index = int(random.integers(size))
        array, words = np.stack([array if at == index else -array for at in range(size)]), [str(index), *words]
    if random.random() < 0.5:
        array, words = np.stack([array.real, array.imag]), ["reim", *words]
    if random.random() < 0.5:
        array, words = array[None], ["_", *words]
    order = random.permutation(len(words))
    array = array.transpose(order)
    groups = np.split(np.arange(len(words)), np.flatnonzero(random.random(len(words) - 1) < 0.6) + 1)
    terms, shape = [], []
    for group in groups:
        free = random.choice(group)
        terms.append("*".join(words[order[at]] + f"={array.shape[at]}" * int(at != free) for at in group))
        shape.append(np.prod([array.shape[at] for at in group]))
    np.save("f.npy", np.asarray(array.reshape(shape), order=random.choice(["C", "F"])))
    file = open_channels(Channels("f.npy", axes=",".join(terms))).file
    bs, first = int(random.integers(truth.shape[1])), int(random.integers(len(truth)))
    count = int(random.integers(1, len(truth) - first + 1))
    np.testing.assert_array_equal(ChannelReader(file, bs).read(first, count), truth[first : first + count, bs])


def test_any_text_is_read_or_refused_and_every_offer_works():
    random = np.random.default_rng(0)
    words = [
        *AXES.split(","),
        "cell",
        "subband",
        "_",
        "_",
        "0",
        "5",
        "reim",
        "path",
        "bs=2*antenna",
        "user=1",
        "x",
        "*",
    ]
    offers = 0
    for _ in range(500):
        array = random.normal(size=random.integers(1, 4, random.integers(1, 7)))
        axes = ",".join(random.choice(words, random.integers(1, 7), replace=False))
        try:
            assert read(array, axes=axes).size <= array.size
        except InputError:
            for options in offered(array, axes=axes):
                offers += 1
                with collect_notices(quiet=True):
                    open_channels(Channels(array, **options))
    assert offers > 100


@pytest.mark.parametrize(
    ("array", "options"),
    [
        (np.stack([H.real, H.imag], axis=-1), {"axes": AXES}),
        (np.stack([SIONNA.real, SIONNA.imag]), {"preset": "sionna-rt"}),
        (np.stack([SIONNA.real, SIONNA.imag]), {"preset": "sionna-phy"}),
        (np.concatenate([SIONNA, -SIONNA], axis=1), {"preset": "sionna-rt"}),
        (H.transpose(0, 2, 1, 3).reshape(6, 4, 1, 2, 3, 1, 1), {"preset": "sionna-phy"}),
        (SIONNA.squeeze(), {"preset": "sionna-rt"}),
        (SIONNA, {}),
    ],
)
def test_the_first_offer_is_the_right_one(array, options):
    np.testing.assert_array_equal(read(array, **options | offered(array, **options)[0]), H)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": "slot,bs*antenna,user,_"}, "needs the size of all parts but one, as in 'bs=2.antenna'"),
        ({"axes": "slot,bs=3,user,antenna"}, "size 2, and 'bs=3' is for size 3"),
        ({"axes": "slot,2,user,antenna"}, "no index 2: use 0 to 1"),
        ({"axes": "slot,reim,user,antenna"}, "complex already"),
        ({"axes": "batch,bs,user,antenna"}, "A batch is a slot axis"),
        ({"axes": "path,bs,user,antenna"}, "no delays"),
    ],
)
def test_terms_that_cannot_hold_are_named(options, message):
    with pytest.raises(InputError, match=message):
        read(H, **options)


def test_limits_hold_for_the_parts_of_an_axis():
    with pytest.raises(InputError, match="5000 along 'antenna', which is over the limit"):
        read(np.ones((1, 10_000), complex), axes="user,bs=2*antenna")


def test_an_axis_of_stated_size_1_may_be_missing(write):
    write.v5("f.mat", {"H": H[:, 0]})
    np.testing.assert_array_equal(read("f.mat", axes="slot,bs=1,user,antenna"), H[:, :1])
    np.testing.assert_array_equal(read("f.mat", axes="slot,user,antenna,bs=1"), H[:, :1])


def test_no_order_of_the_axes_is_guessed():
    assert not offered(H)
    with pytest.raises(InputError, match="The names are slot, subband, bs, cell, user, antenna"):
        read(H)


def test_the_axes_that_were_refused_are_not_offered(write):
    write.v5("f.mat", {"h": H[0, 0, 0, :, None]})
    assert {"axes": "slot,bs,cell,user,antenna"} not in offered("f.mat")
    write.v5("f.mat", {"H": H[..., 0].reshape(6, 2, 2, 2)})
    first = next(options for options in offered("f.mat") if "axes" in options)
    np.testing.assert_array_equal(read("f.mat", **first), H[..., :1])


def test_a_preset_keeps_its_subcarriers_with_a_chosen_antenna():
    options = {"preset": "Sionna-RT", "axes": "user,0,bs,antenna,slot,slot", "attach": "ORDER"}
    assert open_channels(Channels(SIONNA, **options)).file.carrier_axis == 5
    assert open_channels(Channels(SIONNA, **options, subbands=True)).file.size("subband") == 3


@pytest.mark.parametrize("names", [("H_real", "H_imag"), ("Hr", "Hi"), ("reH", "imH"), ("g/re", "g/im")])
def test_two_arrays_are_the_real_and_the_imaginary_part(here, names):
    np.savez("f.npz", **{names[1]: H.imag, names[0]: H.real}, other=np.eye(3))
    np.testing.assert_array_equal(read("f.npz", axes=AXES), H)
    np.testing.assert_array_equal(read("f.npz", axes=AXES, variable=",".join(names[::-1])), 1j * H.conj())
    with pytest.raises(InputError, match="two real arrays of one shape"):
        read("f.npz", variable=f"{names[0]},other")


def test_the_fields_of_cells_are_told_apart(write, save):
    link = lambda user, bs: H[:, bs, user].T[None]  # noqa: E731
    save("f.mat", {"links": write.cells((4, 2), lambda *at: {"Hest": -link(*at), "H": link(*at)})})
    for variable in (None, "links", "links.H", "links{user,bs}.H"):
        np.testing.assert_array_equal(read("f.mat", preset="quadriga", variable=variable), H)
    np.testing.assert_array_equal(read("f.mat", preset="quadriga", variable="links.Hest"), -H)
    save("f.mat", {"H": write.cells((4, 2), lambda *at: {"one": -link(*at), "two": link(*at)})})
    with pytest.raises(InputError, match=r"H\.one .*H\.two .*--variable H\.one"):
        read("f.mat", preset="quadriga")


def test_cells_of_different_sizes_are_refused(write, save):
    save("f.mat", {"H": write.cells((4, 2), lambda user, bs: H[user:, bs, user].T[None])})
    with pytest.raises(InputError, match="differ in size"):
        read("f.mat", preset="quadriga")


def test_deepmimos_nested_cells_with_their_positions_and_subcarriers(write, save):
    def station(_, bs):
        users = write.cells((1, 4), lambda _, user: {"channel": H[:, bs, user].T[None], "loc": [user, 5.0, 2.0]})
        return {"loc": [100.0 * bs, 0.0, 6.0], "user": users, "basestation": {"channel": H[0, 0]}}

    save("f.mat", {"data": write.cells((1, 2), station), "params": {"num_OFDM": 100.0}})
    np.testing.assert_array_equal(read("f.mat", preset="deepmimo"), H)
    np.testing.assert_array_equal(read("f.mat", variable="data{bs}.user{user}.channel", axes="_,antenna,slot"), H)
    file = open_channels(Channels("f.mat", preset="deepmimo")).file
    assert file.scale_db == 20
    assert [each[:, 0].tolist() for each in map_positions(file)] == [[0, 100], [0, 1, 2, 3]]


def paths_and_response(carriers=8, bandwidth_hz=20e6):
    """Sionna's a and tau, with one absent path, and (slot, bs, user, antenna) with the carriers fastest."""
    random = np.random.default_rng(1)
    a, tau = 1e-6 * gaussian(random, 4, 1, 2, 4, 4, 2), random.uniform(0, 1e-6, (4, 2, 4))
    a[0, :, 1, :, 3], tau[0, 1, 3] = 0, -1
    turn = np.exp(-2j * np.pi * tau[..., None] * np.linspace(-0.5, 0.5, carriers) * bandwidth_hz)
    return a, tau, np.einsum("ubapt,ubpf->tfbua", a[:, 0], turn).reshape(-1, 2, 4, 4)


def test_sionnas_paths_become_a_frequency_response(here):
    a, tau, response = paths_and_response()
    for delays in (tau, np.broadcast_to(tau[:, None, :, None], a.shape[:-1])):
        np.savez("f.npz", a=a, tau=delays)
        np.testing.assert_allclose(read("f.npz", preset="sionna-rt"), response)
    np.savez("f.npz", a=np.stack([a.real, a.imag]), tau=tau)
    found = read("f.npz", 5e6, axes="reim,user,_,bs,antenna,path:3,slot", variable="a")
    np.testing.assert_allclose(found, paths_and_response(3, 5e6)[2])
    np.savez("f.npz", a=a[None], tau=tau[None])
    np.testing.assert_allclose(read("f.npz", preset="sionna-phy"), response)
    assert open_channels(Channels("f.npz", preset="sionna-phy", subbands=True)).file.size("subband") == 8


def test_quadrigas_links_may_differ_in_their_number_of_paths(write, save):
    a, tau, response = paths_and_response()

    def link(user, bs):
        kept = tau[user, bs] >= 0
        return {"coeff": a[user, :, bs][:, :, kept], "delay": np.tile(tau[user, bs, kept, None], 2)}

    save("f.mat", {"c": write.cells((4, 2), link)})
    np.testing.assert_allclose(read("f.mat", preset="quadriga"), response)
    for user, bs in np.ndindex(4, 2):
        save(f"u{user}b{bs}.mat", link(user, bs))
    np.testing.assert_allclose(read("u{user}b{bs}.mat", preset="quadriga"), response)


def test_paths_are_never_slots_in_silence(here):
    a, tau, response = paths_and_response()
    np.savez("f.npz", a=a[..., 0], tau=tau)
    np.testing.assert_allclose(read("f.npz", axes="user,_,bs,antenna,path"), response[:8])
    with pytest.raises(InputError, match="no slots: give --axes user,_,bs,antenna,path"):
        read("f.npz", axes="user,_,bs,antenna,slot")
    np.savez("f.npz", a=a, tau=tau * 1e9)
    with pytest.raises(InputError, match="give seconds"):
        read("f.npz", preset="sionna-rt")
    np.savez("f.npz", cir=a)
    assert "named as paths" in quick_run(schemes="mrt", channels=Channels("f.npz", preset="sionna-rt"))["notices"][0]
    np.savez("f.npz", h=a, tau=tau)
    notices = quick_run(schemes="mrt", channels=Channels("f.npz", preset="sionna-rt"))["notices"]
    assert "--axes user,_,bs,antenna,path,slot" in notices[0]


def test_agents_in_processes_and_split_files_read_the_same(here):
    a, tau, _ = paths_and_response()
    np.savez("f.npz", a_re=a.real, a_im=a.imag, tau=tau)
    keys, channels = {"bandwidth_hz": 5e6}, Channels("f.npz", preset="sionna-rt")
    expected = ee(quick_run(keys, "vsinr", channels=Channels(paths_and_response(8, 5e6)[2], axes=AXES)))
    assert ee(run(keys, schemes="vsinr", channels=channels)) == pytest.approx(expected)
    cli("split", "f.npz", "--preset", "sionna-rt", "--set", "bandwidth_hz=5e6", "--out", "parts")
    assert ee(quick_run(keys, "vsinr", channels="parts/bs*.npz")) == pytest.approx(expected)
