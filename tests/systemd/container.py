"""A Debian root with Joulebeam, and its own systemd. It shares no processes, mounts or network with this machine."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from support.processes import wait_for
from support.samples import ROOT

_NAMESPACES = "--pid", "--mount", "--cgroup", "--net", "--uts", "--ipc"
_PATH = "/opt/joulebeam/bin:/usr/sbin:/usr/bin:/sbin:/bin"


def _run(*command, check=True):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900)
    assert not (check and done.returncode), done.stdout + done.stderr
    return done


def build(root):
    packages = "--include=systemd,python3-venv"
    _run("unshare", "--mount", "debootstrap", "--variant=minbase", packages, "bookworm", root)
    (root / "etc/hosts").write_text("127.0.0.1 localhost\n")


def install(root):
    """The root has no network, so this machine's pip fetches what it needs."""
    for name in _run("git", "-C", ROOT, "ls-files", "--cached", "--others", "--exclude-standard").stdout.splitlines():
        (copy := root / "srv/clone" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, copy)
    pip, wheels = (sys.executable, "-m", "pip"), root / "srv/wheels"
    _run(*pip, "wheel", "--no-deps", "--wheel-dir", wheels, root / "srv/clone")
    wanted = f"{next(wheels.glob('joulebeam*'))}[metrics]"
    _run(*pip, "download", "--python-version=3.11", "--only-binary=:all:", "--dest", wheels, wanted)
    inside = "chroot", root, "env", "-i", f"PATH={_PATH}"
    _run(*inside, "python3", "-m", "venv", "/opt/joulebeam")
    _run(*inside, "pip", "install", "--no-index", "--find-links=/srv/wheels", "joulebeam[metrics]")


@contextmanager
def booted(root):
    """Gives a function that runs a line of shell in there."""
    mounts = (line.split() for line in Path("/proc/mounts").read_text().splitlines())
    group = Path(next(path for _, path, kind, *_ in mounts if kind == "cgroup2"), f"joulebeam-test-{os.getpid()}")
    group.mkdir()
    join = "sh", "-c", 'echo $$ > "$0/cgroup.procs" && exec setpriv --pdeathsig KILL "$@"', group
    boot = "unshare", *_NAMESPACES, "--fork", "--kill-child", "sh", Path(__file__).with_name("boot.sh"), root
    parent = subprocess.Popen([*join, *boot], stdin=subprocess.DEVNULL, start_new_session=True)
    try:
        (first,) = wait_for(psutil.Process(parent.pid).children)
        wait_for(lambda: first.name() == "systemd")

        def sh(line, check=True):
            enter = "nsenter", f"--target={first.pid}", *_NAMESPACES, "--root", "--wd"
            return _run(*enter, "env", "-i", f"PATH={_PATH}", "sh", "-ec", line, check=check)

        wait_for(lambda: sh("systemctl is-system-running", check=False).stdout.strip() in ("running", "degraded"))
        yield sh
    finally:
        parent.kill()
        parent.wait()
        wait_for(lambda: _removed(group))


def _removed(group):
    for folder, _, _ in os.walk(group, topdown=False):
        with suppress(OSError):
            os.rmdir(folder)
    return not group.exists()
