"""Every scheme's figures and bytes against those that release 1.2.0 gave, with full buffers and with traffic.

With traffic at the default `power_price`, they are those of release 1.3.1.
"""

import json
from pathlib import Path

import pytest

from support.pinned import CASES, CELL_PRICE_CASES, measured

PINNED = json.loads((Path(__file__).parent / "pinned.json").read_text())


@pytest.mark.parametrize("case", CASES)
def test_every_scheme_gives_its_pinned_figures_and_bytes(case):
    for name, (ee, power_w, sent) in measured(case).items():
        assert [ee, power_w] == pytest.approx(PINNED[case][name][:2], rel=1e-4), name
        # With traffic, `priced` now also gets the news of `refined`, from which its rounds start.
        more = 0.08 if name == "priced" and case in CELL_PRICE_CASES else 0
        assert sent == pytest.approx(PINNED[case][name][2], rel=more), name
