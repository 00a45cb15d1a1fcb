"""What lies beside the channels, files of other kinds, and broken files."""

import gzip
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
from scipy import sparse
from scipy.io import netcdf_file, savemat

from joulebeam import RunError
from joulebeam.common import Channels, Gains, InputError
from joulebeam.common.checks.notices import collect_notices
from joulebeam.common.files.formats import cells_and_structs, mat5
from joulebeam.common.files.formats.array_files import file_variables
from joulebeam.common.files.gains.opening import read_gains
from joulebeam.deploy.inputs.prepare import prepare
from joulebeam.deploy.inputs.request import Request
from support.processes import cli
from support.samples import ee, native_channels, quick_run

H = native_channels(4)


def gives_h(channels):
    summary = quick_run(schemes="vsinr", channels=channels)
    assert not summary["notices"]
    assert ee(summary) == pytest.approx(ee(quick_run(schemes="vsinr", channels=H)), rel=1e-12)


@pytest.mark.parametrize("compress", [False, True])
def test_bystanders_do_not_spoil_a_workspace(write, compress):
    others = {"opts": {}, "A": sparse.csc_matrix((10**6, 1000)), "text": "µ", "mask": np.eye(3) > 0, "none": []}
    write.v5(
        "f.mat", others | {"G": H, "mixed": write.cells((1, 2), lambda _, k: ["a", 1][k])}, do_compression=compress
    )
    write.add_object("f.mat", "title")
    gives_h("f.mat")
    for name, cause in {"title": "MATLAB object", "A": "sparse", "opts": "empty", "mask": "true and false"}.items():
        with pytest.raises(InputError, match=f"{name} .*{cause}"):
            quick_run(channels=Channels("f.mat", variable=name))


def test_an_oversized_variable_is_refused_alone_and_no_other_takes_its_place(write, monkeypatch):
    monkeypatch.setattr(mat5, "_MAX_BYTES", 2**16)
    monkeypatch.setattr(cells_and_structs, "_MAX_ITEMS", 50)
    big, many = write.cells((1, 1), lambda *_: np.zeros((200, 200))), write.cells((1, 60), lambda *_: 1j)
    write.v5("f.mat", {"big": big, "many": many, "G": H}, do_compression=True)
    gives_h(Channels("f.mat", variable="G"))
    for variable, message in {
        "big": "over the limit of 1 GiB",
        "many": "limit of .* cells",
        None: "--variable",
    }.items():
        with pytest.raises(InputError, match=message):
            quick_run(channels=Channels("f.mat", variable=variable))


@pytest.mark.parametrize("block", [0, 512, 4096])
def test_hdf5_may_have_a_user_block_and_links(here, block):
    with h5py.File("f.h5", "w", userblock_size=block) as file:
        file["run/G"] = H
        file["gone"] = h5py.ExternalLink("missing.h5", "/x")
        file["again"] = h5py.SoftLink("/run/G")
        file["run/loop"] = file["run"]
    with h5py.File("outer.h5", "w") as file:
        file["G"] = h5py.ExternalLink("f.h5", "/run/G")
        file["other"] = np.eye(2)
    gives_h("f.h5")
    gives_h("outer.h5")
    with pytest.raises(InputError, match=r"gone is a link to /x in missing\.h5"):
        quick_run(channels=Channels("f.h5", variable="gone"))


@pytest.mark.parametrize("mode", ["r", "r+", "w"])
def test_hdf5_may_be_open_in_the_caller(here, mode):
    with h5py.File("f.h5", "w") as file:
        file["H"] = H
    with h5py.File("f.h5", mode) as file:
        if mode == "w":
            file["H"] = H
        gives_h("f.h5")
        np.testing.assert_array_equal(file["H"], H)


def test_a_run_leaves_no_file_open(here):
    np.savez("f.npz", H=H)
    with h5py.File("f.h5", "w") as file:
        file["H"] = H
    gives_h("f.h5")
    gives_h("f.npz")
    assert not [each for each in psutil.Process().open_files() if each.path.startswith(str(here))]
    with pytest.raises(InputError) as kept:  # as a notebook keeps the last traceback
        quick_run(channels=Channels("f.h5", axes="user"))
    h5py.File("f.h5", "w").close()
    assert "has 5 axes" in str(kept.value)


def test_what_is_not_damage_is_not_called_so(here, monkeypatch):
    with h5py.File("f.h5", "w") as file:
        file.create_dataset("H", H.shape, complex, compression=32001, allow_unknown_filter=True)
    with pytest.raises(InputError, match="filter 32001, which h5py lacks"):
        quick_run(channels="f.h5")
    monkeypatch.setitem(sys.modules, "h5py", None)
    monkeypatch.delitem(sys.modules, "joulebeam.common.files.formats.hdf5")
    with pytest.raises(RunError, match="needs h5py, which fails to import"):
        quick_run(channels="f.h5")


def test_only_hdf5_needs_a_library(write):
    write.v5("f.mat", {"H": H})
    code = (
        "import sys, pathlib, joulebeam.agents.radio.sources, joulebeam.common.files.formats.array_files as f;"
        "f.file_variables(pathlib.Path('f.mat'))['H'].whole(); print({'h5py', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def archive(member):
    with zipfile.ZipFile("f.bin", "w") as file:
        file.writestr(member, b"\x80\x02")


@pytest.mark.parametrize(
    ("make", "advice"),
    [
        (lambda: Path("f.bin").write_text("# Created by Octave 9\n# name: H\n"), "Octave's text .*save -v7"),
        (lambda: Path("f.bin").write_bytes(b"Octave-1-L\0"), "Octave's binary .*save -v7"),
        (lambda: Path("f.bin").write_bytes(gzip.compress(b"x")), "gunzip"),
        (lambda: savemat("f.bin", {"H": np.eye(2)}, format="4"), "v4 .*save -v7"),
        (lambda: archive("h/data.pkl"), "PyTorch.*numpy.save"),
        (lambda: Path("f.bin").write_bytes(b"\x80\x02\x8a\x0a\x6c\xfc\x9c\x46"), "PyTorch.*numpy.save"),
        (lambda: archive("[Content_Types].xml"), "workbook.*CSV"),
        (lambda: archive("H.mat"), "unpack it"),
        (lambda: netcdf_file("f.bin", "w").close(), "NetCDF-3.*nccopy"),
    ],
)
def test_a_foreign_file_is_told_how_to_be_saved(here, make, advice):
    make()
    with pytest.raises(InputError, match=advice):
        quick_run(channels="f.bin")


def test_octaves_data_set_keeps_its_own_name_and_order(write):
    write.octave("f.mat", {"H": H, "s": {"G": H}})
    gives_h("f.mat")
    for variable in ("H/value", "s/value/G/value"):
        gives_h(Channels("f.mat", variable=variable, axes="antenna,user,cell,bs,slot"))


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize(
    "workspace",
    [
        {"H": H, "labels": list("ABC")},
        {"labels": list("ABCD"), "H": H},
        {"s": {"H": H, "labels": list("ABC")}},
        {"s": {"labels": list("ABC"), "t": {"more": list("DEF")}, "H": H}},
        {"s": {"labels": list("ABC"), "more": list("DEF")}, "H": H},
    ],
)
def test_octaves_small_character_matrices_are_no_damage(write, workspace, compress):
    write.octave_v5("f.mat", workspace, compress)
    gives_h("f.mat")
    Path("f.mat").write_bytes(Path("f.mat").read_bytes()[:-4])
    with pytest.raises(InputError, match="cut off"):
        quick_run(channels="f.mat")


@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
def test_files_that_octave_itself_writes(write):
    write.v5("in.mat", {"H": H})
    script = """load in.mat; text = "x"; A = sparse(eye(2)); none = {}; range = 1:4;
        flat = reshape(permute(H, [1 5 4 3 2]), 4, 3, 4, 2);
        for b = 1:2, for u = 1:4, s(u, b).G = flat(:, :, u, b); end, end
        c = arrayfun(@(link) link, s, "UniformOutput", false);
        save -hdf5 a.mat; save -v7 b.mat; save -v6 c.mat"""
    subprocess.run(["octave", "--no-init-file", "--eval", script], capture_output=True, timeout=60)
    for name in ("a.mat", "b.mat", "c.mat"):
        gives_h(name)
        for variable in ("s{user,bs}.G", "c{user,bs}"):
            gives_h(Channels(name, variable=variable, axes="slot,antenna"))


def test_every_class_of_number_is_read_as_scipy_wrote_it(write):
    kinds = ("f4", "f8", "c8", "c16", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8")
    arrays = {f"x{kind}": np.arange(24).reshape(2, 3, 4).astype(kind) for kind in kinds}
    write.v5("f.mat", arrays)
    for name, array in file_variables(Path("f.mat")).items():
        np.testing.assert_array_equal(array.whole(), arrays.pop(name), strict=True)
    assert not arrays


def mutations(data, count):
    random = np.random.default_rng(14)
    for _ in range(count):
        changed = bytearray(data)
        filled = np.flatnonzero(np.frombuffer(data, np.uint8))
        at = min(int(random.choice(filled) + random.integers(4)), len(data) - 1)
        changed[at] = random.choice([0, 255, random.integers(256)])
        yield changed[: at if random.random() < 0.1 else None]


@pytest.mark.parametrize("kind", ["npy", "npz", "compressed", "v5", "v7", "v73", "octave", "hdf5", "matrix", "csv"])
def test_a_mutated_file_is_read_or_refused_and_nothing_else(write, kind):
    small = H[:1, :, :, :1, :1]
    nested = {"H": write.cells((1, 1), lambda *_: {"G": small[0]}), "fc": 3.5}
    with open("f", "wb") as file:
        if kind in ("npy", "matrix"):
            np.save(file, small if kind == "npy" else np.full((2, 3), 1e-11))
        elif kind in ("npz", "compressed"):
            (np.savez if kind == "npz" else np.savez_compressed)(file, H=small)
        elif kind == "csv":
            file.write(b"user,A,B\n,dB,dB\n1,-100,\n2,-120.5,-99\n")
    if kind in ("v5", "v7"):
        write.v5("f", nested | {"text": "abc"}, do_compression=kind == "v7", appendmat=False)
    elif kind in ("v73", "octave"):
        getattr(write, kind)("f", nested)
    elif kind == "hdf5":
        with h5py.File("f", "w") as file:
            file.create_dataset("H", data=small, compression="gzip")
    axes = "_,slot,bs,cell,user,antenna" if kind in ("v5", "v7", "v73", "octave") else None
    refused = []
    for data in [Path("f").read_bytes(), *mutations(Path("f").read_bytes(), 80)]:
        Path("f").write_bytes(data)
        try:
            with collect_notices(quiet=True):
                if kind in ("matrix", "csv"):
                    read_gains(Gains("f"))
                else:
                    prepare(Request(schemes="mrt", channels=Channels("f", axes=axes)))
            refused.append(False)
        except InputError:
            refused.append(True)
    assert not refused[0]
    assert sum(refused) > 10


def test_a_wrong_type_in_a_mat_file_exits_with_2(write):
    write.v5("f.mat", {"H": np.ones((2, 2))})
    data = bytearray(Path("f.mat").read_bytes())
    data[-40] = 200
    Path("f.mat").write_bytes(data)
    assert "damaged" in cli("inspect", "f.mat", status=2).stderr
