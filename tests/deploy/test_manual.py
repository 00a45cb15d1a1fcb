"""The tutorial, the examples of the API reference, and the site that `make docs` builds."""

import doctest
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import jupytext
import pytest
from nbclient import NotebookClient

import joulebeam
from support.samples import ROOT


def test_the_tutorial_runs_as_its_notebook_and_prints_what_it_shows(here):
    notebook, text = jupytext.read(ROOT / "docs/tutorial.ipynb"), (ROOT / "docs/tutorial.md").read_text()
    assert [cell.source for cell in notebook.cells] == [cell.source for cell in jupytext.reads(text, "md").cells]
    NotebookClient(notebook, timeout=300, kernel_name="python3").execute()
    printed = "".join(output.get("text", "") for cell in notebook.cells for output in cell.get("outputs", ()))
    (table,) = re.findall(r"```text\n(.*?)```", text, re.DOTALL)
    rows = [line.split()[:-1] for line in printed.splitlines()]  # all but the CPU time
    assert all(line.split()[:-1] in rows for line in table.splitlines()[4:])
    assert "It conforms." in printed and "234.0 bytes a drop, of which 99.0 are payload" in printed
    shares = [float(re.search(rf"^{name} .*? ([\d.]+)%", printed, re.M)[1]) for name in ("leakage", "selective")]
    assert "from {:.0f}% to {:.0f}%".format(*shares) in text
    assert 20 < int(re.search(r"refined saves (\d+)%", printed)[1]) < 35
    assert Path("ee.pdf").read_bytes().startswith(b"%PDF") and Path("report.html").exists()


@pytest.mark.parametrize("name", joulebeam.__all__)
def test_every_public_name_is_in_the_reference_and_has_an_example_that_runs(here, name):
    assert re.search(rf":: {name}(\(\))?\n", (ROOT / "docs/api.md").read_text())
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))  # so that an agent finds nobody at its port
        text = getattr(joulebeam, name).__doc__.replace(":5555", f":{taken.getsockname()[1]}")
        results = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, name, None, 0))
    assert results.attempted and not results.failed


def build(folder):
    options = "--quiet", "--fail-on-warning", "--keep-going", "--conf-dir", "docs", ".", "build"
    return subprocess.run([sys.executable, "-m", "sphinx", *options], cwd=folder, capture_output=True, text=True)


def test_the_site_needs_no_network_and_a_broken_link_fails_it(here):
    shutil.copytree(ROOT / "docs", "docs")
    for name in ("README.md", "LICENSE", "CITATION.cff"):
        shutil.copy(ROOT / name, name)
    assert (done := build(here)).returncode == 0, done.stderr
    pages = {path.stem: path.read_text() for path in Path("build").rglob("*.html")}
    assert {path.stem for path in Path("docs").glob("*.md")} < set(pages)
    assert not [name for name, text in pages.items() if re.search(r'<(script|link|img)[^>]+="(https?:)?//', text)]
    assert "<mfrac>" in pages["algorithms"] and "dinkelbach" in Path("build/searchindex.js").read_text()

    with Path("docs/glossary.md").open("a") as page:
        page.write("\n[A page](nowhere.md) and [a heading](power.md#no-such-heading).\n")
    done = build(here)
    assert done.returncode and "nowhere.md" in done.stderr and "no-such-heading" in done.stderr


def test_the_citation_and_the_changelog_are_of_this_release():
    citation = (ROOT / "CITATION.cff").read_text()
    assert f"\nversion: {joulebeam.__version__}\n" in citation
    assert citation.startswith("cff-version: 1.2.0\n")  # That of the file's format, which is not ours.
    assert re.findall(r"^## (\d.*)", (ROOT / "docs/changelog.md").read_text(), re.M)[0] == joulebeam.__version__
