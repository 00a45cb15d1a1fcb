"""The time and the memory of reading a million rows of loads. `python tests/benchmarks/tables.py` runs it by itself."""

import csv
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

CELLS = 1488
HOURS = 28 * 24
_MEASURED_READ = """
import sys, time
from pathlib import Path
start = time.perf_counter()
from joulebeam.common.process.child import peak_memory_bytes
from joulebeam.common.files.tables.loads import read_loads
from joulebeam.common.checks.notices import collect_notices
labels = [f"Site{cell // 3:04}_{cell % 3}" for cell in range(int(sys.argv[2]))]
with collect_notices(quiet=True):
    loads = read_loads(Path(sys.argv[1]), None, len(labels), labels)
print(time.perf_counter() - start, time.process_time(), peak_memory_bytes(), loads.factors.mean())
"""


def hourly_rows(percent):
    """percent: (hour, cell)."""
    for hour, loads in enumerate(percent):
        start = datetime(2026, 3, 2) + timedelta(hours=hour)
        for cell, load in enumerate(loads.tolist()):
            yield [start, f"Site{cell // 3:04}_{cell % 3}", load]


def write_plain(path, percent):
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time", "cell", "load (%)"])
        writer.writerows(hourly_rows(percent.round(2)))


def write_report(path, percent):
    """No two loads are equal, and three columns are not used."""
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time", "cell", "load (%)", "users", "UL PRB", "Integrity"])
        for row in hourly_rows(percent.round(6)):
            writer.writerow([*row, round(row[2] / 3, 4), round(row[2] / 7, 4), "100%"])


def write_workbook(path, percent):
    from openpyxl import Workbook

    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet()
    sheet.append(["time", "cell", "load (%)"])
    for row in hourly_rows(percent.round(2)):
        sheet.append(row)
    workbook.save(path)


def measured(name, write):
    percent = np.random.default_rng(0).uniform(0, 100, (HOURS, CELLS))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / name
        write(path, percent)
        printed = subprocess.check_output([sys.executable, "-c", _MEASURED_READ, path, str(CELLS)], text=True)
    seconds, cpu_seconds, peak_bytes, mean = map(float, printed.split())
    np.testing.assert_allclose(mean, percent.mean() / 100, rtol=1e-5)
    return f"{seconds:.1f} s ({cpu_seconds:.1f} s of CPU), {peak_bytes / 1e9:.2f} GB"


def million_loads():
    yield "A million loads, CSV of 3 columns", measured("loads.csv", write_plain)
    yield "A million loads, CSV of 6 columns", measured("report.csv", write_report)
    yield "A million loads, workbook of 3 columns", measured("loads.xlsx", write_workbook)


BENCHMARKS = [million_loads]

if __name__ == "__main__":
    for work, figures in million_loads():
        print(f"| {work} | {figures} |", flush=True)
