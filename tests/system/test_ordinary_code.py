"""What research code commonly does must run, or end with a short and true message."""

import json
import subprocess
import sys

import numpy as np
import pytest

from joulebeam import RunError, score, solve, sweep
from support.own_schemes import SMALL, SMALL_FLAGS, powers, write_files, write_powered, write_scheme
from support.processes import JOULEBEAM, cli
from support.samples import ee, native_channels, quick_run

NOISY = """
import atexit, ctypes, faulthandler, io, os, sys
faulthandler.enable()
sys.stdout.reconfigure(line_buffering=True)
sys.stdout = io.TextIOWrapper(sys.stdout.detach(), encoding="utf-8")
os.system("echo from a shell")
ctypes.CDLL(None).printf(b"from C\\n")
atexit.register(print, "at the exit")
"""
TENSOR = '''
import numpy as np

class Tensor:
    """Refuses NumPy as PyTorch's does, until each of its reasons is removed."""
    def __init__(self, array, reasons=("grad", "gpu", "conj")):
        self.array, self.reasons = array, set(reasons)
    def __array__(self, dtype=None, copy=None):
        if self.reasons:
            raise RuntimeError(f"it has {min(self.reasons)}")
        return np.asarray(self.array)
    def detach(self): return Tensor(self.array, self.reasons - {"grad"})
    def cpu(self): return Tensor(self.array, self.reasons - {"gpu"})
    def resolve_conj(self): return Tensor(self.array, self.reasons - {"conj"})
'''


@pytest.mark.parametrize("flags", [(), ("--in-process",)])
def test_standard_output_holds_the_results_alone(here, flags):
    named = write_powered("(os.system('echo in a call; cat'), print('no line end', end=''), 2)[2]", NOISY)
    command = [JOULEBEAM, "run", *SMALL_FLAGS, "--schemes", named, "--json", *flags]
    done = subprocess.run(command, input="", capture_output=True, text=True, timeout=60)
    assert powers(json.loads(done.stdout)) == {"mine": 2}
    assert "at the exit" in done.stderr
    for text in ("from a shell", "from C", "in a call", "no line end"):
        assert any(text in line and (flags or line.startswith("[agent 2]")) for line in done.stderr.splitlines())


def test_so_does_that_of_a_sweep_on_several_cores(here):
    named = write_powered("(print('in a call'), 2)[1]", NOISY)
    done = cli("sweep", *SMALL_FLAGS, "--schemes", named, "--over", "seed=1,2", "--out", "out", "--jobs", 2)
    for text in ("from a shell", "from C", "in a call"):
        assert text in done.stderr
        assert text not in done.stdout


def test_a_crash_shows_what_faulthandler_has_written(here):
    top = "import faulthandler, os, resource\nfaulthandler.enable()\nresource.setrlimit(resource.RLIMIT_CORE, (0, 0))"
    named = write_powered("os.abort()", top)
    said = cli("run", *SMALL_FLAGS, "--schemes", named, status=1).stderr
    assert "in power_w" in said
    assert said.endswith("was killed by SIGABRT\n")
    with pytest.raises(RunError, match=r"a worker process was killed by SIGABRT$"):
        sweep(SMALL, {"seed": [1, 2]}, schemes=named, jobs=2)


def test_a_script_with_no_main_guard_is_told_so(here):
    write_files({"script.py": f"import joulebeam\njoulebeam.sweep({SMALL}, {{'seed': [1, 2]}}, jobs=2, out='out')"})
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=60)
    assert done.stderr.count("Traceback") == 1
    assert (
        'no main guard: each worker imports your script, so put its work under `if __name__ == "__main__":`'
        in done.stderr
    )


def test_tensors_are_taken_as_beams_in_messages_and_as_arguments(here):
    write_files({"tensors.py": TENSOR})
    body = """
    from tensors import Tensor
    def report(self, statistics): return {"share": self.Tensor(0.5)}
    def plan(self, reports): return [{"gain": [self.Tensor(2 * each["share"])]} for each in reports]
    def beams(self, csi): return self.Tensor(super().beams(csi) * self.planned["gain"])
    """
    found = ee(quick_run(SMALL, [write_scheme(body), "mrt"]))
    assert found["mine"] == pytest.approx(found["mrt"])
    exec(TENSOR, cell := {})
    channels = native_channels()
    beams = solve(cell["Tensor"](channels), scheme="mrt")
    np.testing.assert_equal(score(channels, cell["Tensor"](beams)), score(channels, solve(channels, scheme="mrt")))


def test_a_tensor_that_cannot_be_converted_gets_one_line(here):
    write_files({"tensors.py": TENSOR})
    named = write_scheme("from tensors import Tensor\ndef beams(self, csi): return self.Tensor(csi, ['bfloat16'])")
    with pytest.raises(
        RunError, match=r"^from slot 0 .*'mine' at bs 0 .*a Tensor that NumPy cannot take \(it has bfloat16\).*$"
    ):
        quick_run(SMALL, named)
