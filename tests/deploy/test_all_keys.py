"""Our faults lie where features meet, so these cases are drawn from all the keys at once.

`make test-keys` tries thousands more. A seed that has found a fault gets a test of its own, beside the mended code.
"""

from collections import Counter

import pytest

from joulebeam.common.model.scenario_input import ALL_KEYS
from support.all_keys.cases import DRAWS, Case
from support.all_keys.properties import check

CASES, PROCESSES_EVERY = 120, 15


def test_every_key_is_drawn(here):
    """A new key joins `support/all_keys/cases.py`."""
    assert set(DRAWS) == set(ALL_KEYS)
    cases = map(Case, range(CASES))
    drawn = Counter(key for case in cases for key in case.keys | case.day_keys)
    assert set(drawn) == set(ALL_KEYS)


@pytest.mark.parametrize("first", range(0, CASES, PROCESSES_EVERY))
def test_a_case_is_refused_by_name_or_its_figures_hold(here, first):
    have_run = 0
    for seed in range(first, first + PROCESSES_EVERY):
        case = Case(seed)
        try:
            have_run += check(case, with_processes=not have_run)
        except Exception as error:
            error.add_note(str(case))
            raise
    assert have_run > PROCESSES_EVERY / 2
