"""Measure the findings of docs/findings.md again, and print their full tables.

    python docs/examples/findings.py FOLDER [NAME ...]

With no name it measures all of them. The figures and each run are kept in FOLDER, so an interrupted study goes on.
"""

import sys
from pathlib import Path

from measurements import days, delays, joint, shares, traffic

FINDINGS = [
    shares.volume,
    shares.full_buffers,
    shares.pilots,
    shares.fairness,
    delays.backhauls,
    delays.rounds,
    delays.rivals_bytes,
    days.day,
    days.day_assumptions,
    traffic.tuning,
    traffic.ladder,
    traffic.back_off,
    traffic.timers,
    traffic.knowledge,
    joint.cell_free,
    joint.cell_free_assumptions,
]

if __name__ == "__main__":
    by_name = {each.__name__: each for each in FINDINGS}
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(by_name):
        sys.exit(f"{__doc__}\nThe names are: {', '.join(by_name)}")
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for wanted in sys.argv[2:] or by_name:
        by_name[wanted](folder)
