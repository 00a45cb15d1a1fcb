"""What a scheme loads from its folder is part of it, and what it writes there is not."""

import hashlib
import sys
from pathlib import Path

import h5py
import pytest

from joulebeam import InputError, RunError, load, run, sweep
from joulebeam.common.schemes import loading
from joulebeam.deploy.studies import sweep as sweeping
from support.own_schemes import SMALL, powers, write_files, write_powered
from support.samples import quick_run

READ = "(HERE / 'models' / 'weights.txt').read_text()"
READERS = {
    "at import": (f"WEIGHT = {READ}", "WEIGHT"),
    "in each call": ("", READ),
    "once, later": (f"import functools\nweight = functools.cache(lambda: {READ})", "weight()"),
    "in compiled code": (
        "import h5py\nwith h5py.File(HERE / 'models' / f'net{2 + 2}.h5') as file:\n    WEIGHT = file['w'][()]",
        "WEIGHT",
    ),
}
WRITERS = {
    "a log": "import logging\nlog = logging.FileHandler(HERE / 'log.txt')\nkeep = lambda x: print(x, file=log.stream)",
    "a log that is read back": """
        def keep(x):
            with open(HERE / 'log.txt', 'a') as file:
                print(x, file=file)
            (HERE / 'log.txt').read_text()
        """,
    "results that are read at import": """
        BEFORE = (HERE / 'last.txt').read_text() if (HERE / 'last.txt').exists() else ''
        keep = lambda x: (HERE / 'last.txt').write_text(str(x))
        """,
    "results from compiled code": """
        import h5py, os
        def keep(x):
            with h5py.File(HERE / f'trace{os.getpid()}.h5', 'w') as file:
                file['x'] = x
        """,
}


@pytest.fixture(autouse=True)
def no_pictures(here, monkeypatch):
    monkeypatch.setattr(sweeping, "_save_pictures", lambda *_: None)


def train(power_w):
    write_files({"models/weights.txt": str(power_w)})
    with h5py.File("models/net4.h5", "w") as file:
        file["w"] = power_w


def swept(named, **options):
    return sweep(SMALL, {"antennas": [2, 3]}, schemes=named, out="out", **options).summaries


def entry(summary):
    return summary["inputs"]["own_schemes"]["mine"]


@pytest.mark.parametrize("reader", READERS)
def test_a_sweep_does_not_resume_on_retrained_weights(reader):
    top, expression = READERS[reader]
    named = write_powered(expression, top)
    train(1)
    first = swept(named)
    assert swept(named) == first
    train(9)
    with pytest.raises(InputError, match=r"differs in models/\S+, which your scheme loads.*--overwrite"):
        swept(named)
    second = swept(named, overwrite=True)
    assert [powers(each)["mine"] for each in (*first, *second)] == [1, 1, 9, 9]
    assert entry(first[0])["sha256"] == entry(first[1])["sha256"] != entry(second[0])["sha256"]


@pytest.mark.parametrize(
    "top",
    [
        "WEIGHT = max(HERE.glob('models/*.txt')).read_text()",
        f"if not (HERE / 'models/x.txt').exists():\n    (HERE / 'models/x.txt').write_text({READ})\n"
        "WEIGHT = (HERE / 'models/x.txt').read_text()",
    ],
    ids=["the newest checkpoint", "trained at the first import"],
)
def test_nor_on_other_weights_that_the_import_finds(top):
    train(1)
    swept(write_powered("WEIGHT", top))
    write_files({"models/x.txt": "9"})
    with pytest.raises(InputError, match=r"differs in models/x\.txt"):
        swept("mine.py:Mine")


def fresh(named):
    """As in a new process."""
    loading._modules.clear()
    return named


@pytest.mark.parametrize("writer", WRITERS)
def test_what_a_scheme_writes_does_not_change_it(writer):
    named = write_powered("(keep(np.random.random()), 1)[1]", WRITERS[writer])
    first = swept(named)
    Path("out/points/00001.json").unlink()
    Path("trace0.h5").touch()
    second = swept(fresh(named))
    assert second[0] == first[0]
    assert len({entry(each)["sha256"] for each in (*first, *second)}) == 1


def test_many_processes_report_what_one_does():
    train(2)
    write_files({"bystander.txt": "", "bs1.txt": "1"})
    top = f"{WRITERS['a log']}\nown = lambda bs: int((HERE / 'bs1.txt').read_text()) if bs == 1 else 1"
    named = write_powered(f"(keep(1), int({READ}) * own(self.bs))[1]", top)
    many = entry(run(SMALL, schemes=named))
    assert many == entry(quick_run(SMALL, named))
    one, two = (hashlib.sha256(text).hexdigest() for text in (b"1", b"2"))
    assert many["files"] == {"bs1.txt": one, "log.txt": "written", "models/weights.txt": two}


def test_weights_that_an_option_names_count():
    train(1)
    named = write_powered("h5py.File(HERE / self.net)['w'][()]", "import h5py")
    Path("mine.py").write_text(Path("mine.py").read_text() + "    net = ''\n")
    assert list(entry(quick_run(SMALL | {"mine.net": "models/net4.h5"}, named))["files"]) == ["models/net4.h5"]


def test_weights_that_change_during_a_run_end_it():
    train(1)
    named = write_powered(f"({READ}, os.system('echo >> models/weights.txt'))[0]", "import os")
    with pytest.raises(RunError, match=r"differing copies of models/weights\.txt"):
        quick_run(SMALL, named)


def test_unseen_weights_that_were_retrained_during_one_run_count_in_the_next():
    train(9)
    Path("models/net4.h5").rename("retrained")
    train(1)
    retrain = "os.system('test ! -e retrained || mv retrained models/net4.h5')"
    named = write_powered(f"WEIGHT + {retrain}", f"import os\n{READERS['in compiled code'][0]}")
    assert [powers(quick_run(SMALL, named))["mine"] for _ in range(2)] == [1, 9]


def test_a_module_that_is_loaded_by_its_path_counts_though_its_bytecode_is_written(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    top = """
    import importlib.util
    spec = importlib.util.spec_from_file_location('settings', HERE / 'settings.py')
    spec.loader.exec_module(settings := importlib.util.module_from_spec(spec))
    """
    for power in (1, 10):
        write_files({"settings.py": f"POWER_W = {power}"})
        summary = quick_run(SMALL, write_powered("settings.POWER_W", top))
        assert (powers(summary), list(entry(summary)["files"])) == ({"mine": power}, ["settings.py"])


def test_weights_that_change_between_the_points_of_a_sweep_end_it(monkeypatch):
    train(1)
    write = sweeping.write_atomically
    monkeypatch.setattr(
        sweeping, "write_atomically", lambda *both: (write(*both), train(len(list(Path("out/points").glob("*")))))
    )
    with pytest.raises(RunError, match=r"another models/weights\.txt"):
        swept(write_powered(READ))


def test_overwriting_removes_the_old_sweep_alone_and_only_once_the_new_one_runs():
    first = swept(write_powered(1))
    write_files({"out/notes.txt": "mine", "out/ee_vs_antennas.png": ""})
    with pytest.raises(RunError, match="ZeroDivisionError"):
        swept(write_powered("1 / 0"), overwrite=True)
    assert load("out").summaries == first
    sweep(SMALL, {"seed": [1]}, schemes="mrt", out="out", overwrite=True)
    left = {str(path.relative_to("out")) for path in Path("out").rglob("*.*")}
    assert left == {".lock", "notes.txt", "points/00000.json", "results.csv", "sweep.json"}
