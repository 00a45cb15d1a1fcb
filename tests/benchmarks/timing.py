"""Timing, and rows of the form (work, measured)."""

import time

import numpy as np

LARGE = {"cells": 7, "users_per_cell": 16, "antennas": 64}


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def side_by_side(*functions, repeats):
    """The median time of each, taken in turns so that a drift of the machine hits all alike."""
    return np.median([[seconds(function) for function in functions] for _ in range(repeats)], axis=0)


def figure(work, value, unit="×", detail=""):
    return work, f"{value:.3g}{unit}{detail and f' ({detail})'}"
