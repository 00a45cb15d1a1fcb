"""Every scheme's figures and bytes in small runs. `python -m support.pinned` prints them, to pin a release's."""

import json

from joulebeam.common.schemes.table import SCHEMES
from support.features import keys_of, run_with
from support.own_schemes import FAIR, REBUILT, SCHEDULED
from support.traffic import TRAFFIC

_FULL_BUFFER = ["", "pilots subbands", "muting unlike", "floors sparse", "delay file"]
_WITH_TRAFFIC = ["", "pilots subbands on_demand", "pilots unlike", "delay file"]
CELL_PRICE_CASES = [f"ftp3 {each}".strip() for each in _WITH_TRAFFIC]
"""These have `power_price = "cell"`, which was the only one in release 1.2.0."""
CASES = [
    *(f"full_buffer {each}".strip() for each in _FULL_BUFFER),
    *CELL_PRICE_CASES,
    *(f"{case} default_price" for case in CELL_PRICE_CASES),
]
FIGURES = "ee_bit_per_joule", "consumed_power_w", "backhaul_bytes"


def measured(case):
    """Scheme → its FIGURES."""
    model, *features = case.replace(" on_demand", "").replace(" default_price", "").split()
    keys = keys_of(*features) | {"search_effort": 0}
    if case in CELL_PRICE_CASES:
        keys |= {"power_price": "cell"}
    if model == "ftp3":
        keys |= TRAFFIC | {"load_bps": 6e6, "sounding": "on_demand" if "on_demand" in case else "periodic"}
    if "default_price" in case:
        keys |= {"load_bps": 40e6}  # The two prices differ only while both cells have data.
    schemes = run_with(features, keys, [*SCHEMES, REBUILT, SCHEDULED, FAIR])["schemes"]
    return {name: [float(f"{figures[key]:.9g}") for key in FIGURES] for name, figures in schemes.items()}


if __name__ == "__main__":
    print("{\n" + ",\n".join(f" {json.dumps(case)}: {json.dumps(measured(case))}" for case in CASES) + "\n}")
