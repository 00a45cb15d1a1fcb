"""Every release's own manual, from the history, run on today's code. `make test-releases` runs this."""

import ast
import re
import shlex
import subprocess
import sys
from pathlib import Path

import jupytext
import numpy as np
import pytest
from nbclient import NotebookClient
from scipy.io import savemat

from joulebeam import run
from support.processes import cli
from support.reference import NOISE_W
from support.releases import RELEASES
from support.samples import ROOT, native_channels

PAGES_WITH_COMMANDS = "channels", "studies", "deployment", "own-scheme", "power", "traffic", "day", "cell-free"
SHORT_DAY = "--set", "slots=30", "--set", "warmup_ms=0"
EXAMPLES = Path("docs/examples")


def git(*arguments):
    return subprocess.run(["git", "-C", ROOT, *arguments], check=True, capture_output=True).stdout


def having(path):
    """Each release that has this file."""
    return [name for name, commit in RELEASES.items() if git("ls-tree", "--name-only", commit, str(path))]


@pytest.fixture(autouse=True)
def manual(here, release):
    subprocess.run(["tar", "x"], input=git("archive", RELEASES[release], "docs"), check=True, cwd=here)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", Path(f"docs/{page}.md").read_text(), re.DOTALL)


def write_users_files(release):
    """The files that the manual's commands name, as that release's own tests made them."""
    source = git("show", f"{RELEASES[release]}:tests/deploy/test_docs.py").decode()
    [function] = [each for each in ast.parse(source).body if getattr(each, "name", "") == "write_users_files"]
    names = {"np": np, "Path": Path, "savemat": savemat, "native_channels": native_channels, "NOISE_W": NOISE_W}
    exec(ast.unparse(function), names)
    names["write_users_files"]()


def printed_by(program, *arguments):
    done = subprocess.run([sys.executable, EXAMPLES / program, *arguments], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("release", "page"), [(release, page) for page in PAGES_WITH_COMMANDS for release in having(f"docs/{page}.md")]
)
def test_its_commands_run(release, page):
    write_users_files(release)
    commands = [shlex.split(line) for block in blocks(page, "sh") for line in block.splitlines()]
    assert commands
    for _, *arguments in commands:
        assert cli(*arguments, *(SHORT_DAY if page == "day" else ())).stdout


@pytest.mark.parametrize("release", RELEASES)
def test_its_python_examples_run(release):
    names = {}
    for block in blocks("python", "python"):
        exec(block, names)
    assert names["parameters"].predicted_ee_bit_per_joule > 1e6


@pytest.mark.parametrize("release", having("docs/tutorial.ipynb"))
def test_its_tutorial_runs(release):
    NotebookClient(jupytext.read("docs/tutorial.ipynb"), timeout=300, kernel_name="python3").execute()
    assert Path("report.html").exists()


@pytest.mark.parametrize("release", having(EXAMPLES / "earth.toml"))
def test_its_scenarios_run(release):
    for path in set(EXAMPLES.glob("*.toml")) - {EXAMPLES / "hosts.toml"}:
        summary = run(path, overrides={"drops": 1, "slots": 60}, schemes="refined", in_process=True)
        assert summary["schemes"]["refined"]["ee_bit_per_joule"] > 0, path


@pytest.mark.parametrize("release", RELEASES)
def test_its_embedded_agent_gets_parameters(release, start):
    address = start("coordinator", "--listen", "127.0.0.1:0").address
    assert re.search(r"epoch [1-9]", printed_by("embedded_agent.py", address, "0"))


@pytest.mark.parametrize("release", having(EXAMPLES / "traffic_study.py"))
def test_its_study_of_traffic_runs(release):
    assert printed_by("traffic_study.py", "study", "2", "40").count("±") > 50


@pytest.mark.parametrize("release", having(EXAMPLES / "findings.py"))
def test_its_findings_run(release):
    """One of them stands for all, which take an hour."""
    assert len(re.findall(r"^refined +[\d.]+±", printed_by("findings.py", "findings", "fairness"), re.MULTILINE)) == 2


@pytest.mark.parametrize("release", having(EXAMPLES / "train_learned.py"))
@pytest.mark.parametrize(("program", "needs"), [("train_learned.py", "torch"), ("train_saver.py", "stable_baselines3")])
def test_its_training_runs(release, program, needs):
    pytest.importorskip(needs)
    printed_by(program, "--steps=1", "--out=weights.npz", *(["--drops=20"] if needs == "torch" else []))
    assert all(np.isfinite(each).all() for each in np.load("weights.npz").values())
