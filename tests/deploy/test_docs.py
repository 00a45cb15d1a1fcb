"""The docs against the product: their commands run, and their tables match the code."""

import importlib
import re
import shlex
import shutil
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
import typer
from scipy.io import savemat

from joulebeam import Scheme
from joulebeam.common.files.channels.opening import PRESETS
from joulebeam.common.files.formats.toml import parse_value
from joulebeam.common.model.scenario import Scenario
from joulebeam.common.model.scenario_input import load_scenario
from joulebeam.common.schemes.table import SCHEMES
from joulebeam.common.wire import messages as m
from joulebeam.common.wire.codec import encode
from joulebeam.deploy.cli.app import app
from joulebeam.deploy.results.plots.style import style
from support.processes import cli
from support.reference import NOISE_W
from support.samples import ROOT, native_channels, quick_run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def write_users_files():
    """Each as its tool would save it."""
    native = native_channels(8, antennas=2)
    links = native.reshape(8, 2, 4, 2).transpose(2, 1, 3, 0).reshape(4, 1, 2, 2, 2, 4)
    np.savez("channels.npz", H=native)
    np.save("cfr.npy", links)
    np.save("h_freq.npy", links[None])
    cells = np.empty((4, 2), dtype=object)
    for user, bs in np.ndindex(4, 2):
        cells[user, bs] = links[user, :, bs]
        savemat(f"link_u{user + 1}_b{bs + 1}.mat", {"fr": cells[user, bs]})
        np.save(f"deepmimo_bs{bs}.npy", links[:, :, bs].reshape(4, 1, 2, 8) / 512**0.5)
    savemat("quadriga.mat", {"H": cells})
    savemat("book.mat", {"H": native.transpose(4, 0, 3, 2, 1).conj() / (1000 * NOISE_W) ** 0.5})
    savemat("mine.mat", {"channel": native[0].T.conj(), "other": native})
    savemat("cellfree.mat", {"H": links.reshape(4, 4, 8).transpose(1, 2, 0)})
    np.savez("cir.npz", a=links, tau=np.tile([0, 1e-7], (4, 2, 1)))
    savemat("gains.mat", {"G": (np.abs(links) ** 2).mean(axis=(1, 3, 4, 5))})
    Path("rsrp.csv").write_text("user,A,B\n1,-85,-99\n2,-101,-88\n")
    Path("topology.csv").write_text("cell_lat,cell_lon,cell_id,cell_az_deg\n50,8,a,90\n50,8.01,b,270\n")
    Path("drive.csv").write_text("cell_id,avg_rsrp,lon,lat\na,-85,8,50\nb,-99,8,50\na,-101,8,51\nb,-88,8,51\n")
    Path("survey.csv").write_text("WAP1,WAP2,USERID\n-70,100,1\n-90,-75,1\n")
    Path("sites.csv").write_text("bs,x_m,y_m\nA,0,0\nB,800,0\n")
    Path("users.csv").write_text("x_m,y_m\n100,50\n700,-90\n-200,0\n")


@pytest.mark.parametrize(
    "name", ["channels", "studies", "deployment", "own-scheme", "power", "traffic", "day", "cell-free"]
)
def test_the_commands_run(here, name):
    write_users_files()
    shutil.copytree(ROOT / "docs/examples", "docs/examples")
    commands = [shlex.split(line) for block in blocks(page(name), "sh") for line in block.splitlines()]
    assert len(commands) >= 3
    for program, *arguments in commands:
        done = cli(*arguments, *["--set", "slots=30", "--set", "warmup_ms=0"] * (name == "day"))
        assert (program, bool(done.stdout)) == ("joulebeam", True)
        assert "implausible" not in done.stderr


def test_the_commands_of_the_findings_are_whole():
    """They take too long to run here, so they are only parsed."""
    commands = [text for text in re.findall(r"`joulebeam (\w+ [^`]+)`", page("findings")) if "…" not in text]
    assert len(commands) >= 8
    for name, *arguments in map(shlex.split, commands):
        typer.main.get_command(app).commands[name].make_context(name, arguments)


def test_the_python_example_runs():
    names = {}
    exec(blocks(page("python"), "python")[0], names)
    np.testing.assert_allclose((np.abs(names["beams"]) ** 2).sum(axis=1), names["parameters"].power_w[:2])


def test_the_other_python_examples_run(here):
    names = {}
    for block in blocks(page("python"), "python")[1:]:
        exec(block, names)
    first_drop = names["summary"]["schemes"]["conventional"]["ee_by_drop_bit_per_joule"][0]
    assert names["scored"]["ee_bit_per_joule"].mean() == pytest.approx(first_drop)
    assert Path("rates.png").exists()


def test_the_schemes_on_the_page_are_the_files_that_the_tests_run():
    files = [
        (ROOT / "docs/examples" / f"{name}.py").read_text()
        for name in ("rzf", "rebuilt", "scheduled", "polite", "proportional_fair")
    ]
    assert blocks(page("own-scheme"), "python") == files
    assert blocks(page("traffic"), "python") == [(ROOT / "docs/examples/batching.py").read_text()]
    assert not [name for name in Scheme.__annotations__ if f"`{name}`" not in page("own-scheme")]


def test_every_scenario_key_is_listed_with_its_default():
    listed = {
        key: parse_value(value)
        for key, value in re.findall(r"^\| `(\w+)` \| `([^`]+)` \|", page("scenarios"), re.MULTILINE)
    }
    assert set(listed) == {field.name for field in fields(Scenario)}
    assert load_scenario(listed) == Scenario()


def test_every_message_is_listed_with_its_fields():
    types = {"Floats": "reals", "Complexes": "complexes", "Ints": "indices"}
    rows = re.findall(r"^\| (\d+) \| `(\w+)` \| \w+ \|([^|]*)\|", page("protocol"), re.MULTILINE)
    assert {int(code): (name, re.findall(r"`(\w+): (\w+)(\??)`", listed)) for code, name, listed in rows} == {
        code: (
            kind.__name__.lower(),
            [(f.name, types.get(t := f.type.split()[0], t), "?" * ("None" in f.type)) for f in fields(kind)],
        )
        for code, kind in m.KINDS.items()
    }
    assert encode(m.Begin("zf", 3))[0].hex(" ") in page("protocol")


def test_every_result_field_and_preset_is_described():
    summary = quick_run({"drops": 1, "slots": 1}, ["statistical"])
    assert not [key for key in (*summary, *summary["schemes"]["statistical"]) if f"`{key}`" not in page("results")]
    assert not [name for name, preset in PRESETS.items() if f"| `{name}` | `{preset['axes']}`" not in page("channels")]


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", path.read_text()):
        linked = path.parent / target if target else path
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_findings_name_real_measurements_and_draw_each_scheme_in_its_own_colour(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/examples")
    named = re.findall(r"findings\.py FOLDER ([a-z_ ]+)`", page("findings"))
    measured = {each.__name__ for each in importlib.import_module("findings").FINDINGS}
    assert set(" ".join(named).split()) == measured
    looks = importlib.import_module("measurements.drawing").LOOKS
    for scheme in looks.keys() & SCHEMES.keys():
        assert looks[scheme].items() <= style(scheme).items()
    assert len({look["color"] for look in looks.values()}) == len(looks)


def test_the_readme_shows_what_its_commands_print(here):
    shutil.copytree(ROOT / "docs/examples", "docs/examples")
    readme = (ROOT / "README.md").read_text()
    commands = [block.strip() for block in blocks(readme, "sh") if block.startswith("joulebeam")]
    assert f"/{commands[0]}\n" in (ROOT / "Makefile").read_text()
    for command, table in zip(commands, blocks(readme, "text"), strict=True):
        printed = cli(*shlex.split(command)[1:], "--in-process").stdout
        but_the_cpu = slice(-1 if "CPU" in table else None)
        rows = [line.split()[but_the_cpu] for line in printed.splitlines()]
        shown = [line.split()[but_the_cpu] for line in table.splitlines()[4:]]
        assert len(shown) >= 3 and all(row in rows for row in shown)
