"""How long `cells_off = "auto"` takes to choose, and what its list loses on other points than those that chose it."""

import logging
import time

from joulebeam.deploy.inputs.prepare import prepare
from joulebeam.deploy.inputs.request import Request


def choosing():
    logging.disable(logging.WARNING)
    for cells in (21, 210):
        keys = {"cells": cells, "wrap_around": cells == 21, "cells_off": "auto", "load_bps": 2e6}
        start = time.process_time()
        coverage = prepare(Request("nr", keys, "refined")).coverage
        seconds = time.process_time() - start
        found = f"{len(coverage['cells_off'])} cells off, and {coverage['loss_db']:.1f} dB lost"
        yield f"`nr` with {cells} cells at 2 Mbit/s: the choice of cells, in CPU time", f"{seconds:.0f} s ({found})"


BENCHMARKS = (choosing,)
