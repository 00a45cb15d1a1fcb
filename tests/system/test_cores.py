"""Whole runs on each core, in real processes."""

import os
from importlib.metadata import version

import pytest

from joulebeam.common.algebra.compiled import NUMPY, VARIABLE, available
from support.cores import on
from support.processes import cli, cli_json
from support.samples import ROOT, ee, quick_run

KEYS = {"drops": 2, "slots": 5, "csi": "pilots", "correlation": 0.5, "subbands": 2, "min_rate_bps": 1e5}
SCHEMES = "uncoordinated,statistical,refined,priced,conventional,searched,wmmse,vsinr"


@pytest.fixture(scope="module")
def specified():
    return ee(on(NUMPY, quick_run, KEYS, SCHEMES))


def test_every_scheme_has_the_same_ee_and_the_result_names_the_core(core, specified):
    summary = cli_json("run", "--schemes", SCHEMES, *(f"--set={key}={value}" for key, value in KEYS.items()))
    assert summary["versions"]["core"] == core
    assert ee(summary) == pytest.approx(specified, rel=1e-5)


def test_the_version_names_the_core(core):
    kind = "not compiled" if core == NUMPY else "compiled"
    assert cli("--version").stdout == f"joulebeam {version('joulebeam')}\ncore: {core} ({kind})\n"


@pytest.mark.parametrize("command", ["--version", "run", "coordinator --listen 127.0.0.1:0"])
def test_an_unknown_core_is_bad_input(command):
    assert (
        f"{VARIABLE} is 'gpu'" in cli(*command.split(), status=2, timeout=30, env=os.environ | {VARIABLE: "gpu"}).stderr
    )


def test_rounding_does_not_steer_the_search_of_refined_over_users():
    """NumPy leaves an idle user a rate of the size of the rounding, and the core none."""
    keys = {"angular_spread_deg": 15, "antennas": 8, "drops": 2, "slots": 50, "statistics": "covariance"}
    fastest, plain = (ee(on(name, quick_run, "dense", "refined", overrides=keys)) for name in (available()[0], NUMPY))
    assert fastest == pytest.approx(plain, rel=1e-6)


def test_deploy_passes_a_chosen_core_on_to_the_hosts(monkeypatch):
    command = "deploy", ROOT / "docs/examples/hosts.toml", "--dry-run"
    monkeypatch.delenv(VARIABLE, raising=False)
    assert VARIABLE not in cli(*command).stdout
    assert on(NUMPY, cli, *command).stdout.count(f"{VARIABLE}=numpy") == 8
