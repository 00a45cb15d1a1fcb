"""Each scheme runs its own modules, as they are now, and leaves the caller's surroundings alone."""

import importlib
import os
import shutil
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from joulebeam import InputError, run, solve, sweep
from support.own_schemes import SMALL, powers, write_files, write_powered
from support.samples import native_channels, quick_run

LAZY = "def level():\n    {}\n    return POWER_W"
WAYS = {
    "at the top": ("utils.py", "from utils import POWER_W", "POWER_W"),
    "in a method": ("utils.py", LAZY.format("from utils import POWER_W"), "level()"),
    "by importlib": ("utils.py", "import importlib", "importlib.import_module('utils').POWER_W"),
    "of a package": ("lab/deep/utils.py", LAZY.format("from lab.deep.utils import POWER_W"), "level()"),
    "relative": ("utils.py", LAZY.format("from .utils import POWER_W"), "level()"),
    "relative, from above": ("../utils.py", "from ..utils import POWER_W", "POWER_W"),
    "on an added path": (
        "../lib/utils.py",
        "import sys\nsys.path.insert(0, str(HERE / '../lib'))\nfrom utils import POWER_W",
        "POWER_W",
    ),
}


@pytest.fixture(autouse=True)
def callers_imports(here, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    for name in ("utils", "mine"):
        sys.modules.pop(name, None)


def imported(name):
    sys.path.insert(0, os.getcwd())
    importlib.invalidate_caches()
    return importlib.import_module(name)


def version(way, folder, name, power_w):
    helper, top, expression = WAYS[way]
    named = write_powered(expression, top, f"{folder}/src/scheme.py", name)
    write_files({f"{folder}/src/{helper}": f"POWER_W = {power_w}"})
    return named


def digest(summary):
    return summary["inputs"]["own_schemes"]["mine"]["sha256"]


@pytest.mark.parametrize("way", WAYS)
def test_two_versions_of_a_project_and_the_caller_each_keep_their_own_helper(way):
    write_files({"utils.py": "POWER_W = 5"})
    callers, path = imported("utils"), list(sys.path)
    both = [version(way, "v1.0", "Low", 1), version(way, "v2.0", "High", 9)]
    assert powers(quick_run(SMALL, both)) == {"low": 1, "high": 9}
    assert (sys.modules["utils"], sys.path) == (callers, path)
    assert not {"lab", "scheme"} & set(sys.modules)


def test_all_those_ways_keep_apart_in_many_processes():
    named = [version(way, f"v{index}", f"V{index}", index) for index, way in enumerate(WAYS, 1)]
    assert list(powers(run(SMALL, schemes=named)).values()) == list(range(1, len(WAYS) + 1))


def test_threads_that_run_two_versions_do_not_get_each_others_helper():
    top = "import time\n" + LAZY.format("time.sleep(0.001)\n    from utils import POWER_W")
    write_files({f"{power}/utils.py": f"POWER_W = {power}" for power in (1, 2)})
    named = [write_powered("level()", top, f"{power}/mine.py") for power in (1, 2)]
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda each: powers(quick_run(SMALL, each))["mine"], named * 2)
    assert list(found) == [1, 2, 1, 2]


def test_a_scheme_may_call_another_that_has_a_helper_of_the_same_name():
    inner = os.path.abspath(version("in a method", "inner", "Mine", 2))
    top = f"""
    import joulebeam
    def level():
        inner = (abs(joulebeam.solve(np.full((1, 1, 1, 1, 1), 1e-6), scheme={inner!r})) ** 2).sum()
        import utils
        return inner + utils.POWER_W
    """
    write_files({"utils.py": "POWER_W = 5"})
    assert powers(quick_run({"drops": 1, "slots": 2}, write_powered("level()", top))) == {"mine": 7}


@pytest.mark.parametrize("way", WAYS)
def test_an_edited_helper_counts_at_once_and_changes_the_digest(way):
    first, second, third = (quick_run(SMALL, version(way, "project", "Mine", power)) for power in (1, 9, 1))
    assert [powers(each)["mine"] for each in (first, second, third)] == [1, 9, 1]
    assert digest(first) == digest(third) != digest(second)


@pytest.mark.parametrize("named", ["lab.mine:Mine", "lab/mine.py:Mine", "mine"])
def test_an_edit_counts_in_solve_and_sweep_however_the_scheme_is_named(named, here):
    write_files(
        {
            "site-packages/lab-1.dist-info/METADATA": "Name: lab\nVersion: 1",
            "site-packages/lab-1.dist-info/entry_points.txt": "[joulebeam.schemes]\nmine = lab.mine:Mine",
        }
    )
    sys.path.append(str(here / "site-packages"))
    lab = "site-packages/lab" if named == "mine" else "lab"
    for own, helpers in ((1, 1), (2, 1), (2, 3)):
        write_powered(f"{own} * POWER_W", "from lab.utils import POWER_W", f"{lab}/mine.py")
        write_files({f"{lab}/__init__.py": "", f"{lab}/utils.py": f"POWER_W = {helpers}"})
        beams = solve(native_channels(), scheme=named)
        assert np.sum(np.abs(beams[0, 0]) ** 2) == pytest.approx(own * helpers)
        assert powers(sweep(SMALL, {"antennas": [2]}, schemes=named).summaries[0]) == {"mine": own * helpers}


def test_a_pickled_model_finds_the_class_of_its_own_version():
    for power in (1, 2):
        write_files({f"{power}/model.py": f"class Net:\n    power_w = {power}", f"{power}/net.pkl": "cmodel\nNet\n."})
    expression = "pickle.loads((HERE / 'net.pkl').read_bytes()).power_w"
    both = [write_powered(expression, "import pickle", f"{power}/scheme.py", f"V{power}") for power in (1, 2)]
    assert powers(quick_run(SMALL, both)) == {"v1": 1, "v2": 2}


def test_a_file_hides_no_library_and_a_package_hides_its_installed_version(here):
    sys.path.append(str(here / "site-packages"))
    write_files({"site-packages/lab/__init__.py": "POWER_W = 1", "new/lab/__init__.py": "POWER_W = 2"})
    write_files({"new/numpy.py": "raise SystemExit", "new/random.py": "raise SystemExit"})
    summary = quick_run(SMALL, write_powered("lab.POWER_W", "import lab, random", "new/scipy.py"))
    assert powers(summary) == {"mine": 2}
    assert ["in place of the numpy.py" in text for text in summary["notices"]] == [True]


def test_libraries_that_are_installed_beside_a_scheme_are_not_its_own():
    write_files({"numpy-2.dist-info/RECORD": "numpy/__init__.py,,", "numpy/__init__.py": "raise SystemExit"})
    named = write_powered("utils.POWER_W", "import utils")
    for power in (1, 2):
        write_files({"utils.py": f"POWER_W = {power}"})
        assert powers(quick_run(SMALL, named)) == {"mine": power}


def test_a_compiled_helper_survives_an_edit_and_is_refused_once_it_is_built_anew():
    built = Path(pytest.importorskip("joulebeam.common.algebra._core_generic").__file__)
    shutil.copy(built, ".")
    for power in (1, 2):
        assert powers(quick_run(SMALL, write_powered(power, "import _core_generic"))) == {"mine": power}
    Path("new").write_bytes(built.read_bytes() + b"\0")
    Path("new").replace(built.name)
    with pytest.raises(InputError, match="built anew"):
        quick_run(SMALL, "mine.py:Mine")


def test_a_scheme_that_changes_folder_stays_there_and_its_caller_does_not(here):
    write_files({"sub/level.txt": "2", "level.txt": "3"})
    moved = write_powered("Path('level.txt').read_text()", "import os\nos.chdir(HERE)", "sub/cd.py", "Moved")
    summary = quick_run(SMALL, [moved, write_powered("Path('level.txt').read_text()")], out="results")
    assert powers(summary) == {"moved": 2, "mine": 3}
    assert Path.cwd() == here
    assert Path("results/summary.json").exists()


def test_a_schemes_file_that_runs_itself_is_told_of_the_main_guard():
    named = write_powered(1, "import joulebeam\njoulebeam.run(schemes='mine.py:Mine')")
    with pytest.raises(InputError, match='if __name__ == "__main__"') as caught:
        quick_run(SMALL, named)
    assert len(str(caught.value).splitlines()) < 10


@pytest.mark.parametrize("run_before", [True, False])
@pytest.mark.parametrize(("file", "text"), [("utils.py", "POWER_W = 9"), ("weights.txt", "9")])
def test_a_passed_class_is_refused_once_its_files_have_changed_until_it_is_reloaded(file, text, run_before):
    write_files({"utils.py": "POWER_W = 1", "weights.txt": "1"})
    write_powered("POWER_W * WEIGHT", "from utils import POWER_W\nWEIGHT = int((HERE / 'weights.txt').read_text())")
    mine = imported("mine")
    if run_before:
        assert powers(quick_run(SMALL, mine.Mine)) == {"mine": 1}
    time.sleep(0.02)  # for the coarse clock of the file system
    write_files({file: text})
    with pytest.raises(InputError, match=f"{file} has changed since Mine was imported"):
        quick_run(SMALL, mine.Mine)
    named = quick_run(SMALL, "mine:Mine")
    if file == "utils.py":
        with pytest.raises(InputError, match="the helpers first"):
            quick_run(SMALL, importlib.reload(mine).Mine)
        importlib.reload(sys.modules["utils"])
    passed = quick_run(SMALL, importlib.reload(mine).Mine)
    assert powers(named) == powers(passed) == {"mine": 9}
    assert digest(named) == digest(passed)


def test_a_passed_class_may_read_new_weights_in_each_run():
    write_powered("(HERE / 'weights.txt').read_text()")
    kind, digests = imported("mine").Mine, set()
    for power in (1, 2):
        write_files({"weights.txt": str(power)})
        summary = quick_run(SMALL, kind)
        assert powers(summary) == {"mine": power}
        digests.add(digest(summary))
    assert len(digests) == 2
