"""Sites and users from CSV, in metres or in degrees."""

from pathlib import Path

import numpy as np
import pytest

from joulebeam.common import InputError
from joulebeam.common.model.scenario_input import load_scenario


def written(folder, text, name="positions.csv"):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize(
    "users", ["x_m,y_m\n1100.5,5\n90,0\n1300,0\n", "X;Y;Cell\n1.100,5;5;east\n90;0;West\n1300;0;East\n"]
)
def test_positions_replace_the_grid(tmp_path, users):
    written(tmp_path, "site,x (m),y (m)\nWest,0,0\nEast,1200,0\nIdle,0,5000\n", "sites.csv")
    written(tmp_path, users, "users.csv")
    scenario = load_scenario(written(tmp_path, 'site_positions = "sites.csv"\nuser_positions = "users.csv"', "s.toml"))
    assert scenario.users == (1, 2, 0)
    assert scenario.user_positions == [[90, 0, 0], [1100.5, 5, 0], [1300, 0, 0]]


@pytest.mark.parametrize(
    ("key", "data", "message"),
    [
        ("site_positions", "x;y\n0;0\n1.200;0\n", "line 3: '1.200' may be decimals or thousands"),
        ("site_positions", "site,x,y\na,5,0\nb,900,0\nTotal,905,0\n", "line 4: 'Total' looks like a summary row"),
        ("site_positions", "lat,lon\n148.1,11.5\n", "line 2: .* latitude from -90 to 90"),
        ("site_positions", "bs,x,y\na,0,0\nA,5,0\n", "line 3: this site is on line 2"),
        ("user_positions", "x,y,cell\n50,0,1\n60,0,2\n", "from 0 or from 1"),
    ],
)
def test_ambiguous_positions_are_refused(tmp_path, key, data, message):
    with pytest.raises(InputError, match=message):
        load_scenario({key: written(tmp_path, data)})


def positions(sites, users=None):
    Path("s.csv").write_text(sites)
    Path("u.csv").write_text(users or "")
    return load_scenario({"site_positions": "s.csv"} | ({"user_positions": "u.csv"} if users else {}))


def test_degrees_become_metres_around_the_first_site(here):
    """At the equator a degree is 110,574 m northwards and 111,319 m eastwards."""
    sites = "site;Lat;Lon;height\n;deg;deg;m\nA;0,000;179,995;25\nB;0,000;179,995 W;30\n"
    scenario = positions(sites, "latitude,longitude\n0.001° S,-179.995\n")
    np.testing.assert_allclose(scenario.site_positions, [[0, 0, 25], [1113.19, 0, 30]], atol=0.01)
    np.testing.assert_allclose(scenario.user_positions, [[1113.19, -110.574, 0]], atol=0.01)
    assert scenario.users == (0, 1)


@pytest.mark.parametrize(
    ("sites", "users", "message"),
    [
        ("lat,lon\n50,8\n", "x,y\n100,0\n", "give both alike"),
        ("x,y\n0,0\n", "lat,lon\n50,8\n", "is in degrees"),
        ("lat,lon\n50,8\n", "lat,lon\n8,50\n", "swapped"),
        ("x,y\ndeg,deg\n0,0\n", None, "x_m in °: give it in m or km"),
    ],
)
def test_positions_in_other_units_are_refused(here, sites, users, message):
    with pytest.raises(InputError, match=message):
        positions(sites, users)
