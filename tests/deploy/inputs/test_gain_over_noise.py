"""Gains that are divided by the noise in mW, as the code of the cell-free book keeps them."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from joulebeam import Gains, InputError
from support.samples import ee, quick_run

OVER_NOISE_DB = np.array([[-12.0, 4, -31], [-28, -17, 0]])
KEYS = {"drops": 1, "slots": 2}


def ee_on(gains, **keys):
    return ee(quick_run(KEYS | keys, "statistical", gains=gains))


@pytest.mark.parametrize(("keys", "noise_dbm"), [({}, -93.9897), ({"bandwidth_hz": 1e6, "noise_figure_db": 9}, -105)])
@pytest.mark.parametrize("name", ["gainOverNoisedB", "G"])
def test_the_refusal_names_a_quantity_that_reads_them_with_the_scenarios_noise(here, keys, noise_dbm, name):
    savemat("book.mat", {name: OVER_NOISE_DB})
    with pytest.raises(InputError) as refusal:
        ee_on(Gains("book.mat", axes="bs,user"))
    advised = re.search(r"add --quantity (\w+)", str(refusal.value))[1]
    expected = ee_on(10 ** ((OVER_NOISE_DB + noise_dbm) / 10), users_per_cell=[2, 1], **keys)
    assert ee_on(Gains("book.mat", axes="bs,user", quantity=advised), **keys) == pytest.approx(expected, rel=1e-5)


def test_a_table_may_have_them_in_db_or_linear(here):
    def table(title, values):
        rows = (f"{bs},{user},{float(value)!r}\n" for (bs, user), value in np.ndenumerate(values))
        Path("gains.csv").write_text(f"bs,user,{title}\n" + "".join(rows))
        return "gains.csv"

    expected = ee_on(table("gain_db", OVER_NOISE_DB - 93.9897))
    assert ee_on(table("gain_over_noise_db", OVER_NOISE_DB)) == pytest.approx(expected, rel=1e-5)
    assert ee_on(table("gain_over_noise", 10 ** (OVER_NOISE_DB / 10))) == pytest.approx(expected, rel=1e-5)
    with pytest.raises(InputError, match="is -12, which is negative"):
        ee_on(table("gain_over_noise", OVER_NOISE_DB))
