import csv
from html.parser import HTMLParser
from pathlib import Path

import pytest

from joulebeam import InputError, load, report, sweep
from joulebeam.deploy.results.report import write_report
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
        "EE relative to conventional",
        "User rates",
        "Bytes by kind of message",
        "EE against bytes",
    ]
    assert all(word in page.text for word in ("seed = 0", "numpy", "priced", "joulebeam run"))


def test_the_report_of_a_sweep_and_its_csv_keep_text_as_text(here):
    cli("sweep", "--set", "drops=2", "--over", f"name={HOSTILE},b", "--over", "antennas=2,4", "--predict", "--out", "s")
    assert_self_contained_with_text_as_text(Page(cli("report", "s").stdout.strip()))
    assert next(csv.DictReader(Path("s/results.csv").read_text().splitlines()))["name"] == f"'{HOSTILE}"


def test_the_report_explains_its_columns_and_shows_payload_beside_the_bytes(here):
    summary = quick_run({"drops": 2, "slots": 5}, "refined,conventional")
    page = Page(report(summary, out="page.html"))
    figures = summary["schemes"]["conventional"]
    assert f"{figures['backhaul_bytes'] / 10:,.0f}{figures['backhaul_payload_bytes'] / 10:,.0f}" in page.text
    titles = [attributes["title"] for tag, attributes in page.tags if tag == "th"]
    assert len(titles) > 10
    assert titles.count("") == 2  # the column of the schemes' names, in the main table and in that of the messages
    assert all(title in page.text for title in titles)


def test_a_report_keeps_the_reference_of_its_run_unless_it_is_given_another(here):
    cli("run", "--set", "drops=2", "--in-process", "--schemes", "mrt,zf,vsinr", "--reference", "zf", "--out", "out")
    assert all(words in report("out").read_text() for words in ("EE relative to zf", "--reference zf"))
    assert "EE relative to vsinr" in Path(cli("report", "out", "--reference", "vsinr").stdout.strip()).read_text()
    assert load("out").rows[0]["reference"] == "zf"
    assert "(mrt, zf, vsinr), not 'rzf'" in cli("report", "out", "--reference", "rzf", status=2).stderr


def test_results_with_no_folder_need_a_file_for_their_report(here):
    results = sweep({"drops": 1, "slots": 1}, {"seed": [1]}, schemes="mrt")
    with pytest.raises(InputError, match="with out"):
        report(results)
    assert "The sweep" in report(results, out="page.html").read_text()
