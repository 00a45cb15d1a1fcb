import csv
import re
from html.parser import HTMLParser
from pathlib import Path

import pytest

from joulebeam.common.schemes.table import SCHEMES
from joulebeam.deploy.results.report import write_report
from joulebeam.deploy.results.style import styles
from joulebeam.deploy.studies import claims
from support.processes import cli
from support.samples import quick_run

HOSTILE = "=1+1</title><script>alert($x^$)</script>"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


def assert_self_contained_with_text_as_text(page):
    assert HOSTILE in page.text
    for tag, attributes in page.tags:
        assert tag not in ("script", "link", "a")
        assert attributes.get("src", "data:").startswith("data:")


def test_the_report_of_a_run(here):
    quick_run({"name": HOSTILE, "drops": 2, "slots": 5}, out="out")
    page = Page(write_report(Path("out")))
    assert_self_contained_with_text_as_text(page)
    pictures = [attributes["alt"] for tag, attributes in page.tags if tag == "img"]
    assert pictures == [
        "Cells and users",
        "EE by scheme",
        "Share of conventional",
        "User rates",
        "Bytes by message kind",
        "EE against bytes",
    ]
    assert all(word in page.text for word in ("seed = 0", "numpy", "priced", "joulebeam run"))


def test_the_report_of_a_sweep_and_its_csv_keep_text_as_text(here):
    cli("sweep", "--set", "drops=2", "--over", f"name={HOSTILE},b", "--over", "antennas=2,4", "--predict", "--out", "s")
    assert_self_contained_with_text_as_text(Page(cli("report", "s").stdout.strip()))
    assert next(csv.DictReader(Path("s/results.csv").read_text().splitlines()))["name"] == f"'{HOSTILE}"


def test_reproduce_makes_every_figure_and_judges_by_its_data(here):
    shown = cli("reproduce", "--quick", "--out", "paper").stdout
    assert "209%" in shown
    data = {}
    for table in Path("paper").glob("*.csv"):
        rows = list(csv.DictReader(table.read_text().splitlines()))
        data[table.stem.split("_")[-1]] = [
            {k: float(v) if re.match(r"-?\d", v) else v for k, v in row.items()} for row in rows
        ]
        if table.stem != "cpu":
            assert table.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
            assert table.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    assert len(data) == 8
    page = Page(cli("report", "paper").stdout.strip())
    assert (sum(tag == "img" for tag, _ in page.tags), "209%" in page.text) == (7, True)
    judged = claims.judge(data)
    assert Path("paper/claims.md").read_text() == claims.as_markdown(judged)
    next(row for row in data["users"] if row["scheme"] == "statistical")["ee_bit_per_joule"] *= 0.9
    for row in data["correlation"]:
        row["ee_bit_per_joule"] *= 1 + row["correlation"]
    changed = claims.judge(data)
    assert not changed[0].holds
    assert ([c.holds for c in judged[-2:]], [c.holds for c in changed[-2:]]) == ([True, False], [False, True])


def test_the_crossing_delay_is_interpolated():
    lines = {"refined": (9, 9, 9), "conventional": (12, 10, 6)}
    rows = [
        {"speed_kmh": 3, "scheme": scheme, "backhaul_delay_ms": delay, "ee_bit_per_joule": value}
        for scheme, values in lines.items()
        for delay, value in enumerate(values)
    ]
    assert claims.crossing_delays_ms(rows) == {"3": pytest.approx(1.25)}


def test_every_scheme_has_its_own_look():
    looks = styles([*SCHEMES, *(f"mine{index}" for index in range(7))]).values()
    assert len({look["color"] for look in looks}) == len(SCHEMES) + 7
