import pytest

from joulebeam import load
from joulebeam.deploy.results.tables.net import break_even_w, net_remarks
from support.samples import ee, quick_run

KEYS, SCHEMES = {"drops": 1, "slots": 40, "slot_ms": 0.5}, "refined,conventional"


def test_the_net_ee_charges_measured_cpu_and_bytes_and_leaves_the_ee_alone():
    free, priced = (quick_run(KEYS | more, SCHEMES) for more in ({}, {"cpu_power_w": 20, "backhaul_j_per_bit": 1e-7}))
    assert ee(priced) == ee(free)
    for figures in priced["schemes"].values():
        joules = 20 * (figures["setup_cpu_seconds"] + figures["slot_cpu_seconds"]) + 8e-7 * figures["backhaul_bytes"]
        drawn_w = figures["consumed_power_w"]
        assert figures["net_ee_bit_per_joule"] == pytest.approx(
            figures["ee_bit_per_joule"] * drawn_w / (drawn_w + joules / 0.02)
        )
    assert ["net EE" in repr(load(each)) for each in (free, priced)] == [False, True]
    assert (net_remarks(free), "depends on the machine" in net_remarks(priced)[0]) == ([], True)


def test_the_price_of_a_core_at_which_two_schemes_are_level():
    def figures(ee_bit_per_joule, busy_cores):
        return {
            "ee_bit_per_joule": ee_bit_per_joule,
            "consumed_power_w": 100,
            "backhaul_bps": 0,
            "busy_cores": busy_cores,
        }

    summary = {"scenario": {"backhaul_j_per_bit": 0}, "schemes": {"a": figures(11, 5), "b": figures(10, 0)}}
    assert (break_even_w(summary, "a", "b"), break_even_w(summary, "b", "a")) == (pytest.approx(2), 0)


@pytest.mark.parametrize(
    ("lead", "cores", "said"), [(1.1, 5, "from 2.6 W a core on"), (0.9, 5, "even with free"), (1.1, 1, "at any price")]
)
def test_a_run_always_says_when_full_csi_pays(lead, cores, said):
    plain = {"net_ee_bit_per_joule": 1, "ee_bit_per_joule": 1, "consumed_power_w": 100, "backhaul_bps": 0}
    schemes = {
        "refined": plain | {"busy_cores": 1},
        "conventional": plain | {"ee_bit_per_joule": lead, "busy_cores": cores},
    }
    assert said in net_remarks({"scenario": {"backhaul_j_per_bit": 0}, "schemes": schemes})[1]
