import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

from joulebeam import load
from joulebeam.common.algebra.compiled import NUMPY, VARIABLE, available
from support.own_schemes import write_files
from support.samples import ROOT

PACKAGES = ("common", "agents", "coordinator", "deploy")
AT_THE_ROOT = ("__init__.py", "py.typed")
UNSAFE = ["-Ofast", "-ffast-math", "-march=native", *["-mavx512f"] * (platform.machine() == "x86_64")]


def sh(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=240, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture
def source(tmp_path):
    for name in PACKAGES:
        shutil.copytree(ROOT / name, tmp_path / "source" / name, ignore=shutil.ignore_patterns("__pycache__", "*.so"))
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE", *AT_THE_ROOT):
        shutil.copy(ROOT / name, tmp_path / "source")
    return tmp_path / "source"


def core_when_installed(target, folder, **variables):
    """What a run says that it ran on. The new environment borrows this one's libraries, but not its Joulebeam."""
    env = {name: value for name, value in os.environ.items() if name != VARIABLE} | variables
    venv.create(folder / "env", symlinks=True)
    site = next((folder / "env").glob("lib/*/site-packages"))
    sh(sys.executable, "-m", "pip", "--python", folder / "env/bin/python", "install", "--no-deps", target, env=env)
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert str(site) in sh(
        folder / "env/bin/python", "-c", "import joulebeam.agents as a; print(a.__file__)", cwd=folder
    )
    run = folder / "env/bin/joulebeam", "run", "paper", "--set", "drops=1", "--set", "slots=5"
    assert "conventional" in sh(*run, "--out", "out", cwd=folder, env=env)
    return load(folder / "out").summaries[0]["versions"]["core"]


def test_the_wheel_holds_every_file_and_runs_elsewhere_whatever_the_flags(source, tmp_path):
    files = {
        f"joulebeam/{path.relative_to(source)}"
        for name in PACKAGES
        for path in (source / name).rglob("*")
        if path.is_file() and path.suffix not in (".cpp", ".hpp")
    } | {f"joulebeam/{name}" for name in AT_THE_ROOT}
    write_files({source / "build/lib/joulebeam/gone.py": ""})
    # One build serves for both, since it takes long: the compiler notes its flags, and gets some that it must not.
    write_files({tmp_path / "c++": f'#!/bin/sh\necho "$@" >> {tmp_path}/flags\nexec c++ "$@"\n'})
    (tmp_path / "c++").chmod(0o755)
    flags = dict.fromkeys(("CFLAGS", "CXXFLAGS", "CPPFLAGS", "LDFLAGS"), f"-DKEPT {' '.join(UNSAFE)}")
    env = os.environ | flags | dict.fromkeys(("CC", "CXX"), str(tmp_path / "c++"))
    sh(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, source, env=env)
    assert {"-DKEPT", *UNSAFE} & set((tmp_path / "flags").read_text().split()) == {"-DKEPT"}
    assert [path.name for path in (source / "build").iterdir()] == ["lib"]
    (wheel,) = tmp_path.glob("*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert {name for name in names if name.startswith("joulebeam/") and not name.endswith(".so")} == files
    assert core_when_installed(wheel, tmp_path) == available()[0]


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_an_install_from_a_git_url_with_no_compiler_runs_on_numpy(source, tmp_path):
    git = "git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"
    for step in (["init"], ["add", "."], ["commit", "-m", "test"]):
        sh(*git, *step)
    assert core_when_installed(f"git+{source.as_uri()}", tmp_path, CC="/no/compiler", CXX="/no/compiler") == NUMPY


def test_a_rebuild_that_fails_removes_the_old_core_and_make_says_so(source):
    old = source / "common/algebra/_core_generic.abi3.so"
    write_files({old: "", source / "common/algebra/core/module.cpp": "#error broken"})
    pip = f'{sys.executable} -m pip "$@" --no-deps --ignore-installed --prefix {source}/prefix'
    write_files({source / ".venv/bin/pip": f"#!/bin/sh\nexec {pip}\n"})
    (source / ".venv/bin/pip").chmod(0o755)
    assert "the core was not compiled" in sh(
        "make", "-f", ROOT / "Makefile", "VENV=.venv", ".venv/.has-core", cwd=source
    )
    assert not old.exists()


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd-analyze is not installed")
def test_the_systemd_units_verify():
    units = list(Path(ROOT, "deploy/hosts").glob("*.service"))
    assert len(units) == 3
    assert "joulebeam" not in sh("systemd-analyze", "verify", *units)
