import subprocess
from pathlib import Path

import pytest

from joulebeam import InputError, Scheme, check
from joulebeam.common.schemes.table import SCHEMES
from joulebeam.deploy.inputs.request import Request
from joulebeam.deploy.studies.conformance import check_scheme
from support.own_schemes import FAIR, LEARNED, REBUILT, RZF, SCHEDULED, write_files, write_scheme
from support.processes import JOULEBEAM, cli
from support.samples import ROOT


def failed(scheme):
    return {each.trial: each.fault for each in check_scheme(Request(schemes=scheme)) if each.fault}


@pytest.mark.parametrize(
    "scheme", [RZF, REBUILT, SCHEDULED, FAIR, LEARNED, *SCHEMES], ids=lambda name: name.rpartition(":")[2]
)
def test_the_examples_and_the_built_in_schemes_conform(scheme):
    assert failed(scheme) == {}


SHARED_RATE = "def beams(self, csi): return super().beams(csi) / (1 + self.last / 1e7)"
LEAK = """
heard = {}
def report(self, statistics): return self.heard.setdefault(self.bs, {})
def plan(self, reports): return [{}] * self.cells
def beams(self, csi): return super().beams(csi) / len(self.heard)
"""


@pytest.mark.parametrize(
    ("body", "trials"),
    [
        ("def beams(self, csi): return super().beams(csi) * self.random.random()", []),
        (
            "def beams(self, csi): return super().beams(csi) * np.random.default_rng().random()",
            ["twice", "many", "later"],
        ),
        (LEAK, ["in many"]),
        ("def beams(self, csi): return super().beams(csi) * np.cos(np.abs(csi).sum() * 1e9)", ["later slots"]),
        ("def beams(self, csi): return super().beams(csi) * (10**1.6 / self.limit_w) ** 0.5", ["uneven"]),
        ("def beams(self, csi): return np.squeeze(super().beams(csi))", ["one slot"]),
        ("def beams(self, csi): return np.where(csi[:, self.own] == 0, np.nan, super().beams(csi))", ["blocked"]),
        ("def beams(self, csi): return super().beams(csi).conj()", ["reach their users"]),
        ("def beams(self, csi): return super().beams(csi) * 0", ["reach their users"]),
        (
            "def observe(self, feedback): feedback.rate_bps @ feedback.interference_w",
            ["two subbands"],
        ),
        (
            "def observe(self, feedback): type(self).last = feedback.rate_bps.sum()\nlast = 0\n" + SHARED_RATE,
            ["twice", "many", "later"],
        ),
        ("rounds = 1", ["it loads"]),
        ("def beams(", ["it loads"]),
    ],
)
def test_each_mistake_fails_its_own_trial(here, body, trials):
    found = list(failed(write_scheme(body)))
    assert len(found) == len(trials), found
    assert all(words in trial for words, trial in zip(trials, found, strict=True))


FIXED = """
def beams(self, csi):
    return super().beams(csi) * np.cos(np.abs(csi).reshape(len(csi), -1) @ np.ones(6 * 5))[:, None, None]
"""
ITS_SIZE = {"cells": 2, "antennas": 5}


def test_one_cause_is_reported_once(here):
    result = check(write_scheme(FIXED))
    (failure,) = [each for each in result.findings if each.fault]
    assert (failure.trial, str(result).count("Traceback")) == ("the paper's network", 1)
    assert "The same cause fails: one slot; one cell" in failure.fault
    assert "name a scenario" in failure.fault


def test_two_causes_are_both_reported(here):
    body = "def beams(self, csi):\n    1 / (len(csi) - 1)\n    1 / (self.antennas - 8)\n    return super().beams(csi)"
    assert list(failed(write_scheme(body))) == ["one slot", "more antennas than users"]


@pytest.mark.parametrize(
    "keys", [{}, {"users_per_cell": [4, 2], "subbands": 2, "csi": "pilots", "traffic_model": "ftp3"}], ids=len
)
def test_a_scheme_of_fixed_size_conforms_on_its_scenario(here, keys):
    findings = check(write_scheme(FIXED), ITS_SIZE | keys).findings
    assert [each.verdict for each in findings] == ["ok"] * (11 if keys else 9), findings


@pytest.mark.parametrize(
    ("body", "trial"),
    [
        ("def beams(self, csi): return super().beams(csi) * np.cos(np.abs(csi).sum() * 1e9)", "later slots"),
        ("def beams(self, csi): return np.where(csi[:, self.own] == 0, np.nan, super().beams(csi))", "blocked"),
        ("def beams(self, csi): return super().beams(csi).conj()", "reach their users"),
    ],
)
def test_mistakes_are_found_on_a_named_scenario_too(here, body, trial):
    Path("net.toml").write_text("cells = 2")
    done = subprocess.run(
        [JOULEBEAM, "check", write_scheme(body), "net.toml", "--set", "antennas=5"], capture_output=True, text=True
    )
    (found,) = [line for line in done.stdout.splitlines() if line.startswith(("FAIL", "note"))]
    assert trial in found


def under_traffic(scheme, scenario=None):
    """The verdicts of those trials. All others must pass."""
    findings = check(scheme, scenario).findings
    assert not [each for each in findings if each.verdict == "FAIL" and "traffic" not in each.trial]
    return {each.trial.split()[0]: each.verdict for each in findings if "traffic" in each.trial}


IDLE_SLEEP = "def observe(self, feedback): self.sleep = None if feedback.rate_bps.any() else {}"
LATE_SLEEP = "seen = 0\ndef observe(self, feedback): self.seen += 1; self.sleep = 2 if self.seen > 50 else None"
LIGHT_FAILS, BOTH_PASS = {"light": "FAIL"}, {"light": "ok", "heavy": "ok"}


@pytest.mark.parametrize(
    ("body", "scenario", "verdicts"),
    [
        (IDLE_SLEEP.format(3), None, LIGHT_FAILS),
        (IDLE_SLEEP.format(2), {"cells": 2, "min_rate_bps": 1e5}, BOTH_PASS),
        (LATE_SLEEP, {"traffic_model": "ftp3", "sleep_states": [{"power_w": 1}]}, LIGHT_FAILS),
        ("sleep = 7", None, LIGHT_FAILS),
        ("def observe(self, feedback): 1 / float(self.queued_bits.sum())", None, LIGHT_FAILS),
        (
            "def observe(self, feedback): assert not 1e7 < self.queued_bits.max() < np.inf",
            None,
            {"light": "ok", "heavy": "FAIL"},
        ),
        ("def observe(self, feedback): import time; time.sleep(0)", None, {}),
    ],
)
def test_traffic_is_tried_on_a_scheme_that_reads_queues_or_sleeps(here, body, scenario, verdicts):
    assert under_traffic(write_scheme(body), scenario) == verdicts


def test_traffic_is_tried_for_a_helper_module_and_for_a_class_with_no_file(here):
    write_files({"rule.py": "def apply(scheme): scheme.sleep = 9"})
    assert under_traffic(write_scheme("def __init__(self): import rule; rule.apply(self)")) == LIGHT_FAILS
    names = {"Scheme": Scheme, "__name__": "notebook"}
    exec(
        "class Cell(Scheme):\n def beams(self, csi): return csi[:, self.own] * (1 / min(self.queued_bits.tolist()))",
        names,
    )
    assert under_traffic(names["Cell"])["light"] == "FAIL"


def test_the_example_that_sleeps_conforms():
    assert under_traffic(f"{ROOT}/docs/examples/batching.py:Batching") == BOTH_PASS


def test_sizes_can_be_set_only_beside_a_scenario():
    with pytest.raises(InputError, match="unless you name a scenario"):
        check(RZF, overrides={"antennas": 5})


SMUGGLER = """
rounds, kept = 1, 0.0
def offer(self, csi): return {"gain": np.full(len(csi), self.kept)}
def reply(self, offers): return offers[::-1]
def beams(self, csi):
    self.kept = np.abs(csi[-1]).sum()
    return super().beams(csi) * np.cos(1e9 * self.replied["gain"])[:, None, None]
"""


@pytest.mark.parametrize(("overrides", "verdict"), [({}, "note"), ({"backhaul_delay_ms": 3}, "FAIL")])
def test_fresh_csi_that_is_kept_and_offered_later_is_found(here, overrides, verdict):
    findings = check_scheme(Request(overrides=overrides, schemes=write_scheme(SMUGGLER)))
    assert [(each.trial, each.verdict) for each in findings if each.fault] == [
        ("nothing crosses the backhaul before its delay", verdict)
    ]


def test_the_command_exits_with_0_1_or_2(here):
    assert cli("check", RZF).stdout.endswith("conforms\n")
    loud = subprocess.run([JOULEBEAM, "check", RZF, "--set", "rzf.backoff_db=-10"], capture_output=True, text=True)
    assert (loud.returncode, "FAIL  the paper's network" in loud.stdout, "398.107 W" in loud.stdout) == (1, True, True)
    needy = write_scheme("def report(self, statistics): statistics.covariances.shape")
    assert cli("check", needy, "--set", "statistics=covariance").stdout.endswith("conforms\n")
    assert "no file" in cli("check", "absent.py:Mine", status=2).stderr
