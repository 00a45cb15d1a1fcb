import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from joulebeam.common import Channels, InputError
from joulebeam.common.files.channels.opening import open_channels
from joulebeam.common.files.channels.reader import ChannelReader
from joulebeam.common.files.formats import lazy_array
from support import reference
from support.reference import NOISE_W
from support.samples import ee, native_channels, quick_run

H = native_channels()
FLAT = H.reshape(12, 2, 4, 3)
"""(slot, bs, user, antenna)"""
SIONNA = FLAT.transpose(2, 1, 3, 0).reshape(4, 1, 2, 3, 3, 4)
LINKS = {(u, b): SIONNA[u, :, b] for u in range(4) for b in range(2)}


def mat73(path, array):
    """As MATLAB writes -v7.3: a header, reversed axes, compound complex numbers, and references for cells."""

    def put(name, values):
        return file.create_dataset(name, data=np.ascontiguousarray(values.T).view([("real", float), ("imag", float)]))

    with h5py.File(path, "w", userblock_size=512) as file:
        if array.dtype == object:
            cells = file.create_dataset("H", array.T.shape, h5py.ref_dtype)
            for place, cell in np.ndenumerate(array):
                cells[place[::-1]] = put(f"#refs#/{place}", cell).ref
        else:
            put("H", array)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def hdf5(path, array):
    with h5py.File(path, "w") as file:
        file.create_dataset("run/cfr", data=array, compression="gzip")
        file["run/frequencies"] = np.arange(4.0)


def cell_array():
    cells = np.empty((4, 2), dtype=object)
    for place, link in LINKS.items():
        cells[place] = link
    return cells


def per_bs(array_of):
    for bs in range(2):
        np.save(f"bs{9 + bs}.npy", array_of(bs))


def per_link():
    for (user, bs), link in LINKS.items():
        savemat(f"u{user + 1}_b{bs + 1}.mat", {"fr": link})


BOOK = H.transpose(4, 0, 3, 2, 1).conj() / np.sqrt(NOISE_W * 1000)
LAYOUTS = {
    "npz": (lambda: np.savez("f.npz", H=H, other=H[0]), Channels("f.npz")),
    "compressed": (lambda: np.savez_compressed("f.npz", channels=H), Channels("f.npz")),
    "npy": (lambda: np.save("f.npy", H), Channels("f.npy")),
    "fortran, big-endian": (lambda: np.save("f.npy", np.asfortranarray(H.astype(">c16"))), Channels("f.npy")),
    "mat": (lambda: savemat("f.mat", {"G": H, "fc": 3.5e9}, do_compression=True), Channels("f.mat")),
    "mat struct": (lambda: savemat("f.mat", {"s": {"a": H, "b": 2 * H}}), Channels("f.mat", variable="s.a")),
    "mat 7.3": (lambda: mat73("f.mat", H), Channels("f.mat")),
    "hdf5": (lambda: hdf5("f.h5", H), Channels("f.h5")),
    "scaled": (lambda: np.save("f.npy", 1000 * H), Channels("f.npy", scale_db=-60)),
    "normalised": (lambda: np.save("f.npy", H / NOISE_W**0.5), Channels("f.npy", noise_normalised=True)),
    "hermitian": (lambda: np.save("f.npy", H.conj()), Channels("f.npy", hermitian=True)),
    "sionna-rt": (lambda: np.save("f.npy", SIONNA), Channels("f.npy", preset="sionna-rt")),
    "sionna-phy": (lambda: np.save("f.npy", SIONNA[None]), Channels("f.npy", preset="sionna-phy")),
    "per bs": (lambda: per_bs(lambda bs: H[:, bs]), Channels(["bs9.npy", "bs10.npy"])),
    "per bs, axis kept": (lambda: per_bs(lambda bs: H[:, [bs]]), Channels("bs*.npy")),
    "deepmimo": (
        lambda: per_bs(lambda bs: FLAT[:, bs].transpose(1, 2, 0)[:, None] / np.sqrt(12)),
        Channels("bs{bs}.npy", preset="deepmimo"),
    ),
    "quadriga cells": (lambda: savemat("f.mat", {"H": cell_array()}), Channels("f.mat", preset="quadriga")),
    "quadriga cells 7.3": (lambda: mat73("f.mat", cell_array()), Channels("f.mat", preset="quadriga")),
    "quadriga files": (per_link, Channels("u{user}_b{bs}.mat", preset="quadriga")),
    "mimobook": (lambda: savemat("f.mat", {"H": BOOK}), Channels("f.mat", preset="mimobook")),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_format_and_layout_gives_the_same_ee_and_right_beams(here, name):
    write, channels = LAYOUTS[name]
    write()
    np.savez("native.npz", H=H)
    schemes = ["statistical", "conventional"]
    found = ee(quick_run(schemes=schemes, channels=channels, out="out", save_beams=True))
    assert found == pytest.approx(ee(quick_run(schemes=schemes, channels="native.npz")), rel=1e-6)
    for scheme, beams in np.load("out/beams.npz").items():
        scored = reference.efficiency(FLAT[6:].conj() / NOISE_W**0.5, beams.reshape(6, 4, 3), np.array([0, 0, 1, 1]))
        assert scored.mean() == pytest.approx(found[scheme], rel=1e-9)


def test_any_range_of_merged_slots_is_read_right_in_small_pieces(here, monkeypatch):
    monkeypatch.setattr(lazy_array, "_READ_BYTES", 64)
    np.save("f.npy", SIONNA.reshape(4, 2, 3, 2, 3, 2))
    reader = ChannelReader(open_channels(Channels("f.npy", axes="user,bs,antenna,slot,slot,slot")).file, 1)
    for first in range(12):
        for count in range(1, 13 - first):
            np.testing.assert_array_equal(reader.read(first, count), FLAT[first : first + count, 1])


def test_users_are_attached_to_their_strongest_bs(here):
    np.save("f.npy", FLAT[:, :, [2, 0, 3]])
    np.save("sorted.npy", FLAT[:, :, [0, 2, 3]])
    axes = "slot,bs,user,antenna"
    summary = quick_run(schemes=["vsinr"], channels=Channels("f.npy", axes=axes, attach="strongest"))
    assert summary["inputs"]["channels"]["user_order"] == [1, 0, 2]
    assert ee(summary) == ee(
        quick_run({"users_per_cell": [1, 2]}, ["vsinr"], channels=Channels("sorted.npy", axes=axes))
    )


def test_one_slot_runs_and_says_what_the_statistics_are(here):
    np.save("f.npy", H[:1])
    summary = quick_run(channels="f.npy")
    assert all(value > 0 for value in ee(summary).values())
    assert "estimated from the first slot" in summary["notices"][0]


@pytest.mark.parametrize(
    ("channels", "warning"),
    [
        (H / NOISE_W**0.5, "--noise-normalised"),
        (np.abs(H) ** 2 + 0j, "amplitudes and not powers"),
        (H[:, ::-1], "--attach strongest"),
        (H * np.array([1, 0])[:, None], "all-zero channels for the users (cell/user) 0/1, 1/1"),
        (np.abs(H), "no imaginary part"),
    ],
)
def test_data_that_looks_wrong_gets_a_warning_with_the_cure(here, channels, warning):
    np.save("good.npy", H)
    np.save("f.npy", channels)
    assert not quick_run(schemes=["mrt"], channels="good.npy")["notices"]
    assert warning in " ".join(quick_run(schemes=["mrt"], channels="f.npy")["notices"])


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def with_nan():
    spoilt = H.copy()
    spoilt[7, 1, 0, 1, 2] = np.nan
    return spoilt


@pytest.mark.parametrize(
    ("write", "options", "message"),
    [
        (lambda f: np.save(f, with_nan()), {}, "NaN .* slot 7, bs 1, cell 0, user 1, antenna 2"),
        (lambda f: np.save(f, H[0]), {}, "has 4 axes"),
        (lambda f: savemat(f, {"H": H[0]}), {}, "has 4 axes"),
        (lambda f: np.save(f, H[:0]), {}, "empty"),
        (lambda f: np.save(f, H[:, :1]), {}, "1 BSs and 2 cells"),
        (lambda f: np.save(f, H * 1e200), {}, "over the limit of 220 dB"),
        (lambda f: np.save(f, H), {"axes": "slot,bs,_,user,antenna"}, "axis 2 .* size 2"),
        (lambda f: np.save(f, H), {"warmup": 12}, "use 0 to 11"),
        (lambda f: np.save(f, FLAT[:, :, :3]), {"axes": "slot,bs,user,antenna"}, "--attach strongest"),
        (lambda f: np.save(f, np.ones((1, 1, 1, 1, 5000), complex)), {}, "over the limit of 4096"),
        (lambda f: np.savez(f, a=H, b=H), {}, "--variable"),
        (lambda f: np.savez(f, chan=H), {"variable": "chn"}, "did you mean 'chan'"),
        (lambda f: np.save(f, np.array([Trap()])), {}, "Pickled"),
        (lambda f: np.savez(f, H=np.array([Trap()])), {}, "Pickled"),
        (lambda f: pickle.dump(Trap(), f), {}, "pickle"),
        (lambda f: f.write(b"bs,cell\n"), {}, "not a .npy"),
    ],
)
def test_bad_input_names_the_file_and_the_place(here, write, options, message):
    with open("bad.bin", "wb") as file:
        write(file)
    with pytest.raises(InputError, match=rf"bad\.bin.*{message}"):
        quick_run(channels=Channels("bad.bin", **options))
    assert not Path("unpickled").exists()


@pytest.mark.parametrize("name", ["npz", "compressed", "npy", "mat", "mat 7.3", "hdf5"])
@pytest.mark.parametrize("kept", [0.01, 0.5, 0.9])
def test_a_cut_off_file_is_refused(here, name, kept):
    write, channels = LAYOUTS[name]
    write()
    data = Path(channels.files).read_bytes()
    Path(channels.files).write_bytes(data[: int(len(data) * kept)])
    with pytest.raises(InputError, match=channels.files):
        quick_run(channels=channels)


def test_a_flipped_bit_in_an_archive_is_noticed(here):
    np.savez("f.npz", H=np.tile(H, (9, 1, 1, 1, 1)))
    data = bytearray(Path("f.npz").read_bytes())
    data[len(data) // 2] ^= 1
    Path("f.npz").write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        quick_run(channels="f.npz")


def test_a_size_that_contradicts_the_file_is_an_error(here):
    np.save("f.npy", H)
    with pytest.raises(InputError, match=r"antennas = 8, but f\.npy has 3"):
        quick_run({"antennas": 8}, channels="f.npy")
