"""Each scheme's share of the EE of full CSI, with full buffers and one serving BS for each user."""

from .runs import EXAMPLES, measure, table, whole_table


def volume(folder):
    """NR has 51 resource blocks in 20 MHz, at a subcarrier spacing of 30 kHz."""
    rows = []
    for subbands in (1, 51):
        for precision in ("float64", "int8"):
            keys = {"subbands": subbands, "wire_precision": precision, "drops": 20}
            results = measure(folder, "statistical,conventional", "paper", **keys)
            few, full = (each["backhaul_bytes"] / each["scored_slots"] for each in results.values())
            rows.append([subbands, precision, f"{few:.2f}", f"{full:,.0f}", f"{full / few:,.0f}"])
    table("Bytes in a slot of `paper`", ["Subbands", "Precision", "`statistical`", "`conventional`", "Ratio"], rows)
    whole_table(folder, "paper", "statistical,conventional", subbands=51, wire_precision="float64", drops=20)


def full_buffers(folder):
    schemes = f"conventional,uncoordinated,{EXAMPLES}/learned.py:Learned,statistical,refined,priced"
    whole_table(folder, "paper", schemes, drops=500, slots=10)
    whole_table(folder, "paper", schemes, drops=100, slots=10, max_power_dbm=26)
    whole_table(folder, "dense", schemes, drops=800, slots=10)
    whole_table(folder, "paper", schemes, drops=200, slots=10, cell_radius_m=1200)


def pilots(folder):
    schemes = "conventional,uncoordinated,statistical,refined"
    for keys in ({"pilots": 4}, {"pilots": 12}, {"pilots": 84}, {"csi": "perfect"}):
        whole_table(folder, "urban", schemes, drops=10, slots=2, **keys)


def fairness(folder):
    whole_table(folder, "paper", f"refined,{EXAMPLES}/proportional_fair.py:ProportionalFair", drops=200)
    whole_table(folder, "paper", "statistical,refined,uncoordinated", drops=50, slots=300, min_rate_bps=1e6)
