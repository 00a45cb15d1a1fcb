"""Small random cases from all the scenario keys. They lean to empty cells, saturating loads and short coherence blocks.

Each key has one function here, which is called in the order of this file. It sees the keys that are set so far, and
returns a value, or None to leave the default. Most values fit the others, and a few are left to be refused.
"""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from joulebeam import Channels
from joulebeam.common.schemes.table import SCHEMES
from support.reference import NOISE_W, gaussian

CLASSES = "Planned", "Talking", "Restless", "Gossiping"
OWN = {name.lower(): f"{Path(__file__).with_name('schemes.py')}:{name}" for name in CLASSES}
POLICY = f"{Path(__file__).with_name('schemes.py')}:Whimsical"
FOR_ONE_SERVER = ("refined", "priced", "searched", "uncoordinated")
DRAWS = {}


@dataclass
class Case:
    """Its files are written to the working folder."""

    seed: int
    keys: dict = field(default_factory=dict)
    schemes: list = field(default_factory=list)
    inputs: dict = field(default_factory=dict)
    """`gains` or `channels`, as `run` takes them."""
    day_keys: dict = field(default_factory=dict)
    """The keys that only `day` reads. With them, loads.csv is a load of 1 all day."""

    def __post_init__(self):
        self.random = np.random.default_rng(self.seed)
        self.source = self.pick("simulated", "gains", "channels", p=[0.76, 0.14, 0.1])
        self.cells = self.pick(1, 2, 3, 4, 7, p=[0.1, 0.3, 0.42, 0.1, 0.08])
        for key, draw in DRAWS.items():
            if (value := draw(self)) is not None:
                self.keys[key] = value

    def __str__(self):
        return f"case {self.seed}: {self.schemes} on {self.source} with {self.keys}"

    def pick(self, *values, p=None):
        return values[self.random.choice(len(values), p=p)]

    def sometimes(self, chance, *values):
        """One of these values with this chance, and else None."""
        return self.pick(*values) if self.random.random() < chance else None

    def by_bs(self, chance, *values):
        each = [self.pick(*values) for _ in range(self.cells)]
        return self.sometimes(chance, each[0], each)

    def by_user(self, chance, *values):
        each = [[self.pick(*values) for _ in range(count)] for count in self.users]
        return self.sometimes(chance, values[0], self.pick(*values), each)

    @property
    def users(self):
        counts = self.keys["users_per_cell"]
        return counts if isinstance(counts, list) else [counts] * self.cells

    @property
    def bursty(self):
        return "traffic_model" in self.keys

    @property
    def joint(self):
        return "servers" in self.keys

    @property
    def hexagonal(self):
        """No key so far has taken the place of the simulated hexagons."""
        return self.source == "simulated" and not {"square_side_m", "site_positions"} & set(self.keys)

    def unless(self, clash):
        """A factor on a key's chance, so that a clash is rare and yet tried."""
        return 0.05 if clash else 1.0


def key(function):
    DRAWS[function.__name__] = function
    return function


def plain(chance, **values_by_key):
    """For keys that depend on no other."""
    for name, values in values_by_key.items():
        DRAWS[name] = lambda case, values=values: case.sometimes(chance, *values)


def for_each_bs(chance, **values_by_key):
    for name, values in values_by_key.items():
        DRAWS[name] = lambda case, values=values: case.by_bs(chance, *values)


def write_table(path, titles, rows):
    Path(path).write_text("".join(",".join(map(str, row)) + "\n" for row in (titles, *rows)))
    return path


# The network

plain(1.0, antennas=[1, 2, 2, 3, 4], drops=[1, 2, 2], slots=[1, 2, 5, 12, 25], seed=range(100))
plain(0.1, name=["a <b>"], training=[True])


@key
def cells(case):
    return case.cells


@key
def users_per_cell(case):
    counts = [case.pick(0, 1, 1, 2, 3) for _ in range(case.cells)]
    counts[case.random.integers(case.cells)] += not any(counts)
    return case.pick(1, 2, counts, counts) if case.cells < 7 else case.pick(1, [min(each, 1) for each in counts])


@key
def total_users(case):
    return case.sometimes(0.2, sum(case.users))


@key
def square_side_m(case):
    return case.sometimes(0.5 if "total_users" in case.keys else 0.005, 200, 900)


@key
def site_positions(case):
    if not case.hexagonal or case.random.random() > 0.25:
        return None
    sites = [[*case.random.uniform(-600, 600, 2).round().tolist(), 20] for _ in range(case.cells)]
    if case.random.random() < 0.4:
        sites = [[*site, case.pick(0, 120, 240)] for site in sites]
    if case.random.random() < 0.5:
        return sites
    titles = ["who", "band", "x_m", "y_m", "z_m", "azimuth_deg"][: len(sites[0]) + 2]
    bands = {"S": "N78", "L": "L800"}
    rows = [[f"{name}{bs}", band, *site] for name, band in bands.items() for bs, site in enumerate(sites)]
    return write_table("sites.csv", titles, rows)


@key
def site_rows(case):
    return "band:N78" if isinstance(case.keys.get("site_positions"), str) else None


@key
def site_columns(case):
    return "bs:who" if isinstance(case.keys.get("site_positions"), str) else None


@key
def bs_labels(case):
    return case.sometimes(0.15 * ("site_columns" not in case.keys), [f"S{bs}" for bs in range(case.cells)])


@key
def sectors(case):
    return case.sometimes(0.3 * (case.hexagonal and case.cells == 3), 3)


@key
def wrap_around(case):
    return case.sometimes(0.8 * (case.hexagonal and case.cells == 7), True)


@key
def user_positions(case):
    if case.source != "simulated" or "square_side_m" in case.keys or case.random.random() > 0.15:
        return None
    points = case.random.uniform(-700, 700, (sum(case.users), 2)).round().tolist()
    if case.random.random() < 0.5:
        return points
    named = "site_columns" in case.keys or "bs_labels" in case.keys
    homes = [f"S{bs}" if named else bs for bs in np.repeat(range(case.cells), case.users)]
    return write_table(
        "users.csv", ["cell", "across", "y_m"], [[bs, *at] for bs, at in zip(homes, points, strict=True)]
    )


@key
def user_columns(case):
    return "x_m:across" if isinstance(case.keys.get("user_positions"), str) else None


@key
def user_labels(case):
    names = [[f"U{cell}.{user}" for user in range(count)] for cell, count in enumerate(case.users)]
    return case.sometimes(0.1 * ("user_columns" not in case.keys), names)


@key
def weights(case):
    return case.by_user(0.4, 5, 1, 2, 0.5, 0)


@key
def servers(case):
    return case.sometimes(0.18, 2, 3, "all")


# The radio

plain(0.25, cell_radius_m=[100, 250, 2000], propagation=["uma", "umi"], shadowing_db=[8], subbands=[2, 3])
plain(0.15, min_distance_m=[10], pathloss_exponent=[2.5, 4.5], pathloss_at_1m_db=[25, 50], indoor_share=[0.8])
plain(0.15, angular_spread_deg=[0, 15], rician_k_db=[-5, 20], carrier_hz=[2e9, 28e9], noise_figure_db=[3, 12])
plain(0.25, speed_kmh=[0, 3, 100], backhaul_delay_ms=[0.4, 1, 2.5, 6], slot_ms=[0.5, 2], bandwidth_hz=[1e6, 100e6])
plain(0.2, hop_delay_ms=[0.05, 0.5, 1], csi_age_ms=[0.3, 1, 2])
for_each_bs(0.2, correlation=[0, 0.5, 0.95, 1], tilt_deg=[2, 6, 20])
plain(0.35, csi=["pilots"], pilots=[1, 2, 5], coherence_symbols=[4, 8, 20], pilot_power_dbm=[0, 40])
plain(0.2, error_aware=[False], rate_factor=[0.6], max_sinr_db=[0, 10, 26])


@key
def gain_columns(case):
    """This one draws the input that takes the simulator's place, too."""
    serving = np.repeat(range(case.cells), case.users)
    own = serving == np.arange(case.cells)[:, None]
    snr = 10 ** case.random.uniform(-2, 2, own.shape) * np.where(own, 10, case.random.random(own.shape) < 0.85)
    if case.source == "channels":
        bands = [case.keys["subbands"]] if "subbands" in case.keys else []
        links = gaussian(case.random, 60, *bands, *own.shape, case.keys["antennas"]) * np.sqrt(snr * NOISE_W)[..., None]
        places = np.arange(max(case.users)) < np.array(case.users)[:, None]
        channels = np.zeros((*links.shape[:-2], *places.shape, links.shape[-1]), dtype=complex)
        channels[..., places, :] = links
        case.inputs = {"channels": Channels(channels, warmup=20)}
    if case.source == "gains":
        rows = [[f"S{bs}", user, f"S{serving[user]}", each * NOISE_W] for (bs, user), each in np.ndenumerate(snr)]
        case.inputs = {"gains": write_table("gains.csv", ["bs", "user", "cell", "level"], rows)}
        return "gain:level"
    return None


# The power

for_each_bs(0.3, max_power_dbm=[10, 30, 46], circuit_power_dbm=[-100, 20, 40], static_power_dbm=[-100, 30, 47])


def in_watts(case, name):
    return case.by_bs(0.25 * case.unless(f"{name}_dbm" in case.keys), 0.5, 8, 60)


DRAWS |= {f"{name}_w": partial(in_watts, name=name) for name in ("max_power", "circuit_power", "static_power")}
for_each_bs(0.3, amplifier_inefficiency=[1, 2.5, 6], off_power_w=[0, 3, 40])
plain(0.15, cpu_power_w=[10], backhaul_j_per_bit=[1e-9, 1e-5])


@key
def antenna_muting(case):
    return case.sometimes(0.3 * case.unless(case.joint), True)


# The traffic


@key
def traffic_model(case):
    kind = case.sometimes(0.55 * case.unless(case.joint), "ftp3", "ftp3", "ftp3", "trace")
    if kind != "trace":
        return kind
    times_s = np.sort([0, *case.random.uniform(0, 0.02, 12).round(4)])
    files = [(at, case.random.integers(sum(case.users)), case.pick(100, 20_000, 500_000)) for at in times_s]
    return write_table("trace.csv", ["time_s", "user", "length"], files)


@key
def traffic_columns(case):
    return "bytes:length" if case.keys.get("traffic_model") == "trace.csv" else None


@key
def load_bps(case):
    return case.by_user(0.85 * case.unless(not case.bursty), 400e6, 40e6, 10e6, 0)


@key
def file_bytes(case):
    return case.sometimes(0.95 * case.unless(not case.bursty), 2000, 10_000, 50_000)


@key
def sleep_states(case):
    micro = {"power_w": case.by_bs(1.0, 2, 5)}
    light = {"power_w": 1, "after_ms": case.pick(0, 2), "wake_ms": case.pick(1, 3), "transition_j": case.pick(0, 0.01)}
    return case.sometimes(0.7 * case.unless(not case.bursty), [micro], [light], [micro, light])


plain(0.3, latency_cost_w=[1, 100], sync_period_ms=[2, 4, 10], sync_j=[0.01], sounding=["on_demand"], warmup_ms=[1, 7])


@key
def min_rate_bps(case):
    return case.sometimes(0.2 * case.unless(case.bursty or case.joint), 1e5, 5e6)


@key
def load_columns(case):
    write_table("loads.csv", ["hour", "factor"], [[0, 1], [12, 1]])
    case.day_keys["load_columns"] = "load:factor"


@key
def load_gaps(case):
    case.day_keys["load_gaps"] = case.pick("skip", "zero")


# The cells that are off


@key
def cells_off(case):
    numbers = case.random.permutation(case.cells)[: case.pick(1, 1, 2)].tolist()
    labelled = case.source == "gains" or "site_columns" in case.keys
    listed = [f"S{bs}" for bs in numbers] if labelled else numbers
    automatic = case.sometimes(0.15 * case.unless(not case.bursty), "auto")
    return automatic or case.sometimes(0.3 * case.unless(len(numbers) == case.cells), listed)


@key
def always_on(case):
    return case.sometimes(0.3 if case.keys.get("cells_off") == "auto" else 0.02, [0])


plain(0.3, coverage_loss_db=[0, 20, "none"])


# The schemes

plain(0.2, statistics=["gains", "covariance"], link_threshold_db=[-10, 20], outer_layer=["bisection"])
plain(0.2, local_passes=[1, 8], power_price=["cell"], rounds=[0, 1], wire_precision=["float32", "int8"])
plain(1.0, max_passes=[2, 30, 60], tolerance=[1e-2, 1e-4], search_effort=[0, 1])
plain(0.05, statistics_slots=[10], drift_threshold_db=[1])


@key
def conventional_variant(case):
    return case.sometimes(0.15 * case.unless(case.joint), "paper")


@key
def options(case):
    """This one draws the schemes, too."""
    names = [*SCHEMES, "statistical", "refined", *OWN]
    if case.joint and case.random.random() < 0.95:
        names = [name for name in names if name not in FOR_ONE_SERVER]
    chosen = dict.fromkeys(case.pick(*names) for _ in range(3))
    case.schemes = [OWN.get(name, name) for name in chosen]
    options = {"planned.backoff": 0.1} if "planned" in chosen else {}
    if case.random.random() < 0.3 * case.unless(not case.bursty):
        case.schemes[-1] = POLICY
        options = {"whimsical.scheme": case.pick("uncoordinated", "statistical", "refined")}
    return options or None
