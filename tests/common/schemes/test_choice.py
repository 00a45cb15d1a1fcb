"""Naming a user's scheme, and setting its options."""

import importlib
import pickle
import sys
from pathlib import Path

import pytest

from joulebeam import InputError, Scheme, run
from joulebeam.common.model.scenario_input import load_scenario, to_toml
from joulebeam.common.schemes.choice import choose
from joulebeam.common.schemes.code.fingerprint import fingerprint, read_sources
from support.own_schemes import RZF, SMALL, write_scheme
from support.samples import ee, quick_run


@pytest.fixture(autouse=True)
def own_import_path(here, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.mark.parametrize(
    ("body", "named", "message"),
    [
        ("pass", "absent.py:Mine", "no file absent.py"),
        ("pass", "absent.module:Mine", "no module absent.module"),
        ("pass", "mine.py", "file.py:Class"),
        ("pass", "mine.py:Mien", "has no Mien; its schemes are Matched, Mine"),
        ("pass", "mine.py:np", "not a class derived"),
        ("def beams(", "mine.py:Mine", r'(?s)cannot be imported.*mine.py", line.*SyntaxError'),
        ("import absent_library", "mine.py:Mine", r"(?s)mine.py.*No module named 'absent_library'"),
        ("beams = Scheme.beams", "mine.py:Mine", "no method `beams`"),
        ("rounds = 2", "mine.py:Mine", "no method `offer`"),
        ("rounds = 0.5", "mine.py:Mine", "whole number"),
        ("def offer(self, csi): pass", "mine.py:Mine", "set `rounds = 1`"),
        ("name = 'zf'", "mine.py:Mine", "built-in"),
        ("name = 'a/b'", "mine.py:Mine", "letters"),
        ("name = 'matched'", "mine.py:Mine,mine.py:Matched", "two schemes"),
    ],
)
def test_a_name_that_gives_no_scheme_is_explained(body, named, message):
    write_scheme(body)
    with pytest.raises(InputError, match=message):
        choose(named, {})


def test_an_edit_counts_at_once():
    first = ee(quick_run(SMALL, write_scheme()))["mine"]
    half = "def beams(self, csi): return super().beams(csi) / 2"
    assert ee(quick_run(SMALL, write_scheme(half)))["mine"] > 1.5 * first


def test_the_digest_covers_the_users_own_imports_and_not_line_ends(here):
    write_scheme("from helpers.deep import LEVEL")
    Path("helpers").mkdir()
    Path("helpers/deep.py").write_text("from . import deeper\nLEVEL = 1\n")
    Path("helpers/deeper.py").write_text("A = 1\n")
    Path("bystander.py").write_text("A = 1\n")
    before = fingerprint(read_sources(here / "mine.py", here))
    Path("bystander.py").write_text("A = 2\n")
    Path("helpers/deeper.py").write_bytes(b"A = 1\r\n")
    assert fingerprint(read_sources(here / "mine.py", here)) == before
    Path("helpers/deeper.py").write_text("A = 2\n")
    assert fingerprint(read_sources(here / "mine.py", here)) != before


def test_a_class_of_a_notebook_runs_in_one_process_and_is_never_pickled():
    cell = {"__name__": "__main__"}
    exec(Path(RZF.rpartition(":")[0]).read_text(), cell)
    assert ee(quick_run(SMALL, [cell["Rzf"]])) == ee(quick_run(SMALL, RZF))
    with pytest.raises(InputError, match=r"in_process=True, or move it to a file .* 'file\.py:Rzf'"):
        run(SMALL, schemes=[cell["Rzf"]])
    with pytest.raises(InputError, match="without calling it"):
        quick_run(SMALL, [cell["Rzf"]()])
    assert b"backoff_db" not in pickle.dumps(choose(cell["Rzf"], {}))


def test_an_option_reaches_the_scheme_and_the_saved_scenario():
    summary = quick_run(SMALL | {"rzf.backoff_db": 20}, RZF, out="out")
    assert summary["schemes"]["rzf"]["radiated_power_w"] == pytest.approx(3 * 10**1.6 / 100)
    assert ee(quick_run("out/scenario.toml", RZF)) == ee(summary)
    assert "no effect" in quick_run("out/scenario.toml", "zf")["notices"][0]


def test_options_are_toml_too():
    Path("s.toml").write_text("[options]\nrzf.backoff_db = 3\n[options.other]\nLevels = [1, 2]\nmode = 'none'\n")
    scenario = load_scenario("s.toml")
    assert scenario.options == {"rzf.backoff_db": 3, "other.Levels": [1, 2], "other.mode": None}
    Path("s.toml").write_text(to_toml(scenario))
    assert load_scenario("s.toml") == scenario


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"rzf.backof_db": 1}, "did you mean 'backoff_db'"),
        ({"rzf.backoff_db": "much"}, "should be a number"),
        ({"rzf.backoff_db": float("nan")}, "finite"),
        ({"rzg.backoff_db": 1}, "no scheme of your own called 'rzg': it has rzf"),
        ({"rzf.beams": 1}, "unknown option"),
        ({"rzf": {"backoff_db": 1}}, r"under \[options\]"),
    ],
)
def test_a_wrong_option_is_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        quick_run(SMALL, RZF, overrides=overrides)


def test_a_scenario_names_no_code():
    write_scheme("open('loaded', 'w').close()")
    with pytest.raises(InputError, match="unknown scenario key"):
        quick_run({"schemes": "mine.py:Mine"})
    quick_run(SMALL | {"name": "mine.py:Mine", "options": {"mine.py:Mine": "mine.py:Mine"}}, "mrt")
    assert not Path("loaded").exists()


def test_a_subclass_has_its_own_name():
    class First(Scheme):
        name = "named"

    class Second(First):
        pass

    assert (First.name, Second.name) == ("named", "second")


def test_a_class_that_is_no_longer_what_its_file_gives_is_refused_elsewhere():
    write_scheme("level = 1", "changing.py")
    sys.path.append(".")
    kind = importlib.import_module("changing").Mine
    kind.level = 2
    with pytest.raises(InputError, match=r"not what .*changing\.py gives"):
        run(SMALL, schemes=kind)


def test_options_are_set_before_init_and_a_hidden_fact_gets_a_notice():
    body = """
    level_db, taper, noise_w = 0, np.ones(4), 1
    def __init__(self): self.level_db = 10 ** (self.level_db / 20)
    def beams(self, csi): return np.ones_like(csi[:, self.own]) * self.level_db * self.taper**2
    """
    summary = quick_run(SMALL, write_scheme(body), overrides={"mine.level_db": -20, "mine.taper": [1, 0, 0, 0]})
    assert summary["schemes"]["mine"]["radiated_power_w"] == pytest.approx(0.09)
    assert "its own noise_w" in summary["notices"][0]
