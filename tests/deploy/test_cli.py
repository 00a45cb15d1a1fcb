"""What the commands say beside their results."""

import pytest

from joulebeam.deploy.cli.terminal import is_long
from support.processes import cli


@pytest.mark.parametrize(
    ("elapsed_s", "share_done", "advised"), [(6, 0.01, False), (31, 0.5, False), (100, 0.9, False), (31, 0.1, True)]
)
def test_only_a_run_of_minutes_is_advised_to_do_without_its_processes(elapsed_s, share_done, advised):
    assert is_long(elapsed_s, share_done) == advised


def test_the_help_of_a_day_gives_one_default_for_its_schemes():
    words = " ".join(cli("day", "--help").stdout.split())
    assert "[default: vsinr,uncoordinated,refined]" in words
    assert "all but searched" not in words
