import numpy as np
import pytest

from joulebeam.common import InputError
from joulebeam.common.checks.notices import collect_notices
from joulebeam.common.files.gains.opening import read_gains

ROWS = [
    (0, 0, 0, -100.5),
    (0, 0, 1, -101.25),
    (0, 1, 0, -120.125),
    (1, 0, 0, -121.0),
    (1, 0, 1, -122.5),
    (1, 1, 0, -99.0),
]
GAINS = 10 ** (np.reshape([row[3] for row in ROWS], (2, 3)) / 10)


def table(header="bs,cell,user,gain_db", rows=ROWS):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


CLEAN = table()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
NAMED = table(rows=[(["Süd", "Nord"][b], ["süd", "NORD"][c], f"ue {u}", g) for b, c, u, g in ROWS])
VARIANTS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16 with no mark": CLEAN.encode("utf-16-le"),
    "code page": NAMED.encode("cp1252"),
    "names": NAMED,
    "cr": CLEAN.replace("\n", "\r"),
    "european": EUROPEAN,
    "separator hint": "sep=;\n" + EUROPEAN,
    "quoted commas": table(rows=[(*row[:3], f'"{row[3]}"'.replace(".", ",")) for row in ROWS]),
    "header": table(" BS , Cell,USER , Gain (dB)"),
    "title and gaps": "Drive test, May\n,,,\n" + CLEAN.replace("\n", "\n\n,,,\n"),
    "minus": CLEAN.replace("-", "−"),
    "from one, shuffled": table(rows=[(b + 1, c + 1, u + 1, g) for b, c, u, g in ROWS[::-1]]),
    "other columns": table("note,gain_db,user,cell,bs", [("x", *row[::-1]) for row in ROWS]),
    "loss": table("bs,cell,user,pathloss_db", [(*row[:3], -row[3]) for row in ROWS]),
    "linear": table("bs,cell,user,gain", [(*row[:3], 10 ** (row[3] / 10)) for row in ROWS]),
}


def written(folder, data, name="g.csv"):
    (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return folder / name


@pytest.mark.parametrize("name", VARIANTS)
def test_ordinary_variation_gives_the_same_gains(tmp_path, name):
    np.testing.assert_allclose(read_gains(written(tmp_path, VARIANTS[name])).gains, GAINS, rtol=1e-12)


def test_missing_cross_links_are_zero_with_a_notice(tmp_path):
    with collect_notices(quiet=True) as notices:
        gains = read_gains(written(tmp_path, table(rows=ROWS[:2] + ROWS[3:]))).gains
    np.testing.assert_allclose(gains, GAINS * [[1, 1, 0], [1, 1, 1]])
    assert "lacks 1 of the 3 cross links" in notices[0]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "empty"),
        (table(rows=[]), "no rows"),
        (table("bs,cell,user,snr"), "needs a header"),
        (CLEAN + "0,0,1,-90\n", "line 8: this link is on line 3 too"),
        (CLEAN.replace("-121.0", "NaN"), "line 5: gain_db is 'NaN'"),
        (CLEAN.replace("-99.0", ""), "line 7: .* no value for its own BS"),
        (CLEAN.replace("-121.0", "-121,5"), "line 5: 5 cells .* decimal commas"),
        (EUROPEAN.replace("-121,0", "-121.5"), "line 5: .* decimal mark"),
        (CLEAN[:-9], "line 7: .* cut off"),
        (CLEAN.replace("-", ""), "line 2: .* pathloss_db"),
        (table("bs,cell,user,gain"), "line 2: .* in dB"),
        (table("bs,cell,user,gain_db,pathloss_db", [(*row, 3) for row in ROWS]), "both"),
        (table(rows=ROWS[1:]), "no row for its own BS"),
        (table(rows=[(b, c + 1, u, g) for b, c, u, g in ROWS]), "cell '2' is no bs"),
        (b"PK\x03\x04", "save a table as CSV"),
    ],
)
def test_a_bad_table_names_the_file_and_the_place(tmp_path, data, message):
    with pytest.raises(InputError, match=rf"g\.csv.*{message}"):
        read_gains(written(tmp_path, data))


def test_a_misspelt_bs_is_named(tmp_path):
    with collect_notices(quiet=True) as notices:
        read_gains(written(tmp_path, NAMED.replace("Nord,süd,ue 0", "Nort,süd,ue 0")))
    assert "'nort' (line 5) serves no user" in notices[0]
