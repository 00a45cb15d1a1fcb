"""The code of an earlier release, from the history."""

import compileall
import shutil
import subprocess
import sys
import tempfile

from support.samples import ROOT

FIRST = "decc71b"
"""Release 1.0.0."""
SECOND = "fe4e079"
"""Release 1.1.0."""
THIRD = "267d1c8"
"""Release 1.2.0."""
FOURTH = "d9cf2f4"
"""Release 1.3.0."""
FIFTH = "5caebbc"
"""Release 1.3.1."""
RELEASES = {"1.0.0": FIRST, "1.1.0": SECOND, "1.2.0": THIRD, "1.3.0": FOURTH, "1.3.1": FIFTH}


def unpacked(commit, package):
    """Makes the folder `package` of it. False if this copy has no history."""
    packed = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True)
    if packed.returncode:
        return False
    package.mkdir()
    subprocess.run(["tar", "x"], input=packed.stdout, check=True, cwd=package)
    (package / "__init__.py").touch()
    shutil.rmtree(package / "tests")
    compileall.compile_dir(package, quiet=1)
    return True


def installed(commit, target):
    """Installs it in the folder `target`, which builds its compiled core. It needs the history."""
    packed = subprocess.run(["git", "-C", ROOT, "archive", commit], stdout=subprocess.PIPE, check=True)
    with tempfile.TemporaryDirectory() as source:
        subprocess.run(["tar", "x"], input=packed.stdout, check=True, cwd=source)
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-deps"]
        subprocess.run([*pip, "--target", target, source], check=True)
