"""The Python API in a real Jupyter kernel."""

import pickle

import nbformat
from nbclient import NotebookClient

from joulebeam import check
from support.own_schemes import write_scheme
from support.samples import quick_run

CELLS = {
    "define": """
import time
import numpy as np
from joulebeam import Scheme, check, load, report, run, sweep

class Matched(Scheme):
    pause_s = 0.0

    def beams(self, csi):
        time.sleep(self.pause_s)
        own = csi[:, self.own].conj()
        return 0.1 * own / (np.linalg.norm(own, axis=2, keepdims=True) + 1e-30)

small = {"cells": 1, "drops": 2, "slots": 2}
""",
    "run": "summary = run(small, schemes='zf,mrt', reference='mrt', out='out')\nsummary",
    "dict": "isinstance(summary, dict)",
    "load": "load('out')",
    "sweep": "sweep(small, {'matched.pause_s': [0.3, 0.4]}, schemes=[Matched, 'zf'])",
    "check": "check(Matched)",
    "report": "report('out').exists()",
}


def test_a_notebook_shows_tables_and_progress_and_can_check_and_report(here, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(here / "ipython"))
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in CELLS.values()])
    NotebookClient(notebook, timeout=100, kernel_name="python3").execute()
    shown = {
        name: [output.data for output in cell.outputs if "data" in output]
        for name, cell in zip(CELLS, notebook.cells, strict=True)
    }
    for name in ("run", "load", "sweep"):
        table = shown[name][-1]
        assert "<table>" in table["text/html"]
        assert "Mbit/J" in table["text/plain"]
        assert len(table["text/plain"].splitlines()) < 30
    assert "EE as % of mrt" in shown["run"][-1]["text/html"]
    progress, _ = shown["sweep"]
    assert progress["text/plain"].startswith("2 of 2 points (100%)")
    assert all(words in shown["check"][-1]["text/plain"] for words in ("not tried", "It conforms."))
    assert [shown[name][-1]["text/plain"] for name in ("dict", "report")] == ["True", "True"]


def test_a_summary_pickles_as_a_plain_dict():
    summary = quick_run({"drops": 1, "slots": 1}, "mrt")
    copy = pickle.loads(pickle.dumps(summary))
    assert (type(copy), copy) == (dict, summary)


def test_the_result_of_a_failed_check_is_false(here):
    result = check(write_scheme("def beams(self, csi): return 10 * super().beams(csi)"))
    assert not result
    assert result.findings[0].verdict == "FAIL"
