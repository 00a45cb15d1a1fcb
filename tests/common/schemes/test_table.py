"""A row of the table of built-in schemes, and what must go with it."""

from contextlib import nullcontext

import pytest

from joulebeam.agents.schemes import agent_side
from joulebeam.common.schemes.choice import Choice
from joulebeam.common.schemes.table import CONTROLLABLE, ONE_SERVER, SCHEMES, Traits
from joulebeam.coordinator.schemes import coordinator_side
from joulebeam.coordinator.schemes.side import CoordinatorSide
from support.samples import job_for


@pytest.mark.parametrize("name", SCHEMES)
def test_each_scheme_has_the_sides_that_its_traits_need(name):
    choice, drop = Choice(name, SCHEMES[name]), job_for().drop(0)
    assert agent_side(choice, drop, 0, nullcontext).offers == choice.traits.per_slot
    assert (type(coordinator_side(choice, drop)) is not CoordinatorSide) == choice.traits.coordinated


def test_a_coordinated_row_with_no_side_at_the_coordinator_is_not_taken_for_a_silent_scheme():
    with pytest.raises(KeyError, match="forgotten"):
        coordinator_side(Choice("forgotten", Traits(statistics=True, long_term=True)), job_for().drop(0))


def test_the_lists_beside_the_table_name_only_its_schemes():
    assert {*ONE_SERVER, *CONTROLLABLE} <= set(SCHEMES)
