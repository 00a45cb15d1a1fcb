"""A run whose drops are spread over processes."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

from joulebeam import InputError, Scheme, run
from joulebeam.deploy.cli import terminal
from support.own_schemes import SMALL, write_scheme
from support.processes import alive, wait_for

TRAFFIC = {"traffic_model": "ftp3", "file_bytes": 20_000, "load_bps": 4e6, "slots": 60, "warmup_ms": 10}


def untimed(summary):
    schemes = {
        name: {key: value for key, value in figures.items() if "cpu" not in key}
        for name, figures in summary["schemes"].items()
    }
    return summary | {"schemes": schemes}


@pytest.mark.parametrize("keys", [{"min_rate_bps": 1e5}, TRAFFIC | {"antenna_muting": True}], ids=["full", "traffic"])
def test_results_bytes_and_files_equal_those_of_one_process(here, keys):
    given = {"overrides": keys | {"drops": 3}, "schemes": ["statistical", "conventional", write_scheme()]}
    one, two = (run(SMALL, **given, jobs=jobs, out=f"out{jobs}", save_beams=True) for jobs in (1, 2))
    assert untimed(one) == untimed(two)
    assert two["schemes"]["conventional"]["slot_cpu_seconds"] > 0
    assert Path("out1/slots.csv").read_text() == Path("out2/slots.csv").read_text()


def test_what_workers_cannot_run_is_refused():
    class Local(Scheme):
        def beams(self, csi):
            return 0 * csi[:, self.own]

    with pytest.raises(InputError, match="pass jobs=1"):
        run(SMALL, schemes=Local, jobs=2)
    with pytest.raises(InputError, match="jobs must be at least 1"):
        run(SMALL, jobs=0)


def test_a_script_with_no_main_guard_is_told_so(here):
    Path("bare.py").write_text("import joulebeam\njoulebeam.run(schemes='mrt', jobs=2)\n")
    done = subprocess.run([sys.executable, "bare.py"], capture_output=True, text=True, timeout=60)
    assert "the script has no main guard" in done.stderr


def test_ctrl_c_leaves_no_process_and_no_file(start, here):
    process = start("run", "bursty", "--set", "slots=100000", "--jobs", "2", "--out", "out")
    wait_for(lambda: len(process.children()) >= 2)
    workers = process.children()
    process.send_signal(signal.SIGINT)
    assert process.wait(20) == 130
    wait_for(lambda: not alive(workers))
    assert not list(Path().glob("*out*/*"))


def test_a_long_run_names_the_faster_way_once(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(terminal.time, "monotonic", lambda: now[0])
    for slots_a_second, times_said in ((10, 0), (1, 1)):
        with terminal.progress_bar("slots", "--jobs 2 is faster") as progress:
            for done in range(1, 101):
                now[0] += 1 / slots_a_second
                progress(done, 100)
        assert capsys.readouterr().err.count("--jobs 2 is faster") == times_said
