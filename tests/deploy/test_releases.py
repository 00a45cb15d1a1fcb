"""Programs and files from every release keep working. Each folder in `released` was made by that release."""

import json
import shutil
import tomllib
from dataclasses import asdict
from pathlib import Path

import pytest

from joulebeam import day, load
from joulebeam.common import Channels
from joulebeam.common.model.scenario_input import load_scenario
from joulebeam.common.wire.keys import read_key
from joulebeam.deploy.hosts.hosts_file import read_hosts
from joulebeam.deploy.results.report import write_report
from support.interface import interface
from support.samples import ee, quick_run


@pytest.fixture(params=sorted((Path(__file__).parent / "released").iterdir()), ids=lambda path: path.name, autouse=True)
def release(request, here):
    shutil.copytree(request.param, here, dirs_exist_ok=True)


def test_the_interface_has_only_grown():
    now = interface()
    for name, before in json.loads(Path("interface.json").read_text()).items():
        assert set(before) <= set(now[name]), name
        positional = [item for item in before if "keyword_only" not in item]
        assert name.startswith(("command", "names")) or now[name][: len(positional)] == positional


def test_a_scenario_opens_whole():
    stored = tomllib.loads(Path("run/scenario.toml").read_text())
    del stored["format"]
    assert stored.items() <= asdict(load_scenario("run/scenario.toml")).items()


@pytest.mark.parametrize("parameters", ["parameters.json", "parameters.mat"])
def test_split_channels_and_saved_parameters_give_the_stored_result(parameters):
    stored = json.loads(Path("run/summary.json").read_text())
    channels = Channels("parts/bs*.npz", warmup=stored["inputs"]["warmup"])
    now = quick_run("run/scenario.toml", ["statistical"], channels=channels, parameters=parameters)
    assert ee(now) == pytest.approx(ee(stored), rel=1e-9)
    assert set(stored) <= set(now)
    assert set(stored["schemes"]["statistical"]) <= set(now["schemes"]["statistical"])


@pytest.mark.parametrize("folder", ["run", "sweep"])
def test_results_open_in_a_report(folder):
    assert "statistical" in write_report(Path(folder)).read_text()
    assert [row["scheme"] for row in load(folder).rows] == ["statistical"]


def test_exported_channels_and_claims_open():
    if not Path("claims").exists():
        pytest.skip("this release has no samples of them")
    assert "209%" in write_report(Path("claims")).read_text()
    stored = json.loads(Path("run/summary.json").read_text())
    now = quick_run("run/scenario.toml", ["statistical"], channels=Channels("channels.npz", warmup=8))
    assert ee(now) == pytest.approx(ee(stored), rel=1e-6)


def test_a_run_with_traffic_opens_and_repeats():
    if not Path("traffic").exists():
        pytest.skip("this release has no traffic")
    assert "UPT" in write_report(Path("traffic")).read_text()
    repeats("traffic", ("offered_bps", "upt_bps", "consumed_power_w"))


def repeats(folder, keys):
    stored = load(folder).summaries[0]["schemes"]
    for name, now in quick_run(f"{folder}/scenario.toml", list(stored))["schemes"].items():
        assert set(stored[name]) <= set(now)
        assert [now[key] for key in keys] == pytest.approx([stored[name][key] for key in keys], rel=1e-3)


def test_a_day_and_a_run_with_several_servers_open_and_repeat():
    if not Path("day").exists():
        pytest.skip("this release has neither")
    assert "kWh" in write_report(Path("day")).read_text()
    assert load("joint").beams["conventional"].shape == (2, 4, 4, 1, 4)
    repeats("joint", ("ee_bit_per_joule", "shared_data_bps"))
    stored = json.loads(Path("day/day.json").read_text())
    now = day(stored["scenario"], "loads.csv", over={"cells_off": [[], "auto"]}, schemes="statistical")["schemes"]
    for name, figures in stored["schemes"].items():
        assert set(figures) <= set(now[name])
        assert now[name]["energy_kwh"] == pytest.approx(figures["energy_kwh"], rel=1e-3)


def test_a_run_with_messages_between_base_stations_opens_and_repeats():
    if not Path("peers").exists():
        pytest.skip("this release has no such messages")
    assert "between BSs" in write_report(Path("peers")).read_text()
    stored = load("peers").summaries[0]["schemes"]["decentralised"]
    now = quick_run("peers/scenario.toml", "decentralised.py:Decentralised")["schemes"]["decentralised"]
    assert set(stored) <= set(now)
    assert (now["peer_bytes"], now["hops"]) == (stored["peer_bytes"], stored["hops"])
    assert now["ee_bit_per_joule"] == pytest.approx(stored["ee_bit_per_joule"], rel=1e-6)


def test_parameters_of_a_network_with_a_cell_off_give_the_stored_result():
    if not Path("off").exists():
        pytest.skip("this release has no such parameters")
    now = quick_run("off/scenario.toml", "statistical", parameters="off.json")
    assert ee(now) == pytest.approx(ee(load("off").summaries[0]), rel=1e-6)


def test_keys_and_hosts_open():
    """The key was made for this test, and guards nothing."""
    Path("bs0.key").chmod(0o600)
    assert set(read_key("bs0.key", "bs0").peers) == {"coordinator", "meter"}
    assert len(read_hosts(Path("hosts.toml")).agents) == 3
