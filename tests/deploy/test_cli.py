"""What the commands say beside their results."""

from support.processes import cli


def test_the_help_of_a_day_gives_one_default_for_its_schemes():
    words = " ".join(cli("day", "--help").stdout.split())
    assert "[default: vsinr,uncoordinated,refined]" in words
    assert "all but searched" not in words
