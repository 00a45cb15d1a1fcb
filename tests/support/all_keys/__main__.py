"""Many cases, and every failure among them: python -m support.all_keys FIRST COUNT [PROCESSES_EVERY]"""

import logging
import os
import signal
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from contextlib import chdir

from joulebeam.deploy.environment import ONE_THREAD

os.environ.update(ONE_THREAD)
LONGEST_CASE_S = 120


def give_up(*_):
    raise TimeoutError(f"the case takes over {LONGEST_CASE_S} s")


def main(first, count, processes_every=1):
    from support.all_keys.cases import Case
    from support.all_keys.properties import check

    logging.disable(logging.WARNING)
    warnings.simplefilter("error", RuntimeWarning)
    signal.signal(signal.SIGALRM, give_up)
    outcomes = Counter()
    for seed in range(first, first + count):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            case, with_processes = Case(seed), seed % processes_every == 0
            signal.alarm(LONGEST_CASE_S)
            try:
                has_run = check(case, with_processes=with_processes)
            except Exception:
                print(f"{case}\n{traceback.format_exc(limit=-3)}", flush=True)
                outcomes["failed"] += 1
            else:
                outcomes["passed" if has_run else "refused by name"] += 1
                outcomes["of those that passed, with processes"] += has_run and with_processes
    print(dict(outcomes))
    return bool(outcomes["failed"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
