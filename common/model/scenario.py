"""A scenario: every setting of a run. `scenario_input` builds and checks one; the rest trusts it."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from annotated_types import Ge, Gt, Le, Len, Lt

from ..algebra.arrays import Bools, Floats
from ..radio.fading import whole_slots
from ..radio.streams import TRAINING
from .bursts import Objective, SleepState
from .network import Network

Count = Annotated[int, Ge(0), Le(100_000)]
Size = Annotated[int, Ge(1), Le(100_000)]
Level = Annotated[float, Ge(-100), Le(100)]
Weight = Annotated[float, Ge(0), Le(1e6)]
Power = Annotated[float, Ge(0), Le(1e12)]
Load = Annotated[float, Ge(0), Le(1e15)]
Correlation = Annotated[float, Ge(0), Le(1)]
Inefficiency = Annotated[float, Ge(1), Le(1e3)]
Length = Annotated[float, Ge(1e-3), Le(1e7)]
Position = Annotated[list[Annotated[float, Gt(-1e9), Lt(1e9)]], Len(2, 3)]
Site = Annotated[list[Annotated[float, Gt(-1e9), Lt(1e9)]], Len(2, 4)]
Tilt = Annotated[float, Ge(-90), Le(90)]
Precision = Literal["float64", "float32", "int8"]

MAX_SNR = 1e22
"""No link may have more gain than this over the noise, per watt: 220 dB."""

POSITION_KEYS = ("site_positions", "user_positions")
"""Each is a list of points, or a file that has them."""
GEOMETRY_KEYS = (
    "cell_radius_m",
    "square_side_m",
    "min_distance_m",
    "site_positions",
    "user_positions",
    "pathloss_exponent",
    "pathloss_at_1m_db",
    "propagation",
    "sectors",
    "tilt_deg",
    "wrap_around",
    "shadowing_db",
    "indoor_share",
)
"""They give the path gains of simulated channels."""
CHANNEL_KEYS = (*GEOMETRY_KEYS, "seed", "training")
"""With these, any link could be drawn."""
PER_BS_KEYS = (
    "users_per_cell",
    "correlation",
    "tilt_deg",
    "max_power_dbm",
    "circuit_power_dbm",
    "static_power_dbm",
    "amplifier_inefficiency",
    "off_power_w",
)
"""Each is one number, or one for each BS."""
DIRECTION_KEYS = ("angular_spread_deg", "rician_k_db")
"""They need the direction of each link."""


class CellType(NamedTuple):
    height_m: float
    site_distance_m: float
    min_distance_m: float


MACRO_AND_MICRO = {"uma": CellType(25, 500, 35), "umi": CellType(10, 200, 10)}
"""The layouts of TR 38.901."""


def watts(dbm: float) -> float:
    return float(10 ** (dbm / 10 - 3))


@dataclass(frozen=True)
class Scenario:
    """The keys are described in docs/scenarios.md."""

    name: str = ""
    cells: Size = 3
    users_per_cell: Size | list[Count] = 3
    total_users: Size | None = None
    antennas: Size = 4
    servers: Size | Literal["all"] = 1
    weights: Weight | list[Weight] | list[list[Weight]] = 1.0
    correlation: Correlation | list[Correlation] = 0.0
    cell_radius_m: Length = 500.0
    square_side_m: Length | None = None
    min_distance_m: Length = 35.0
    site_positions: list[Site] | None = None
    user_positions: list[Position] | None = None
    bs_labels: list[str] | None = None
    user_labels: list[list[str]] | None = None
    pathloss_exponent: Annotated[float, Ge(0), Le(10)] = 3.8
    pathloss_at_1m_db: Annotated[float, Ge(-100), Le(400)] = 34.5

    propagation: Literal["power_law", "uma", "umi"] = "power_law"
    sectors: Literal[1, 3] = 1
    tilt_deg: Tilt | list[Tilt] = 12.0
    wrap_around: bool = False
    shadowing_db: Annotated[float, Ge(0), Le(30)] = 0.0
    indoor_share: Annotated[float, Ge(0), Le(1)] = 0.0
    angular_spread_deg: Annotated[float, Ge(0), Le(180)] | None = None
    rician_k_db: Annotated[float, Ge(-100), Le(100)] | None = None
    subbands: Annotated[int, Ge(1), Le(1024)] = 1

    csi: Literal["perfect", "pilots"] = "perfect"
    pilots: Size | None = None
    pilot_power_dbm: Annotated[float, Ge(-100), Le(200)] = 23.0
    coherence_symbols: Annotated[int, Ge(2), Le(10**12)] = 200
    error_aware: bool = True

    max_power_dbm: Level | list[Level] = 46.0
    circuit_power_dbm: Level | list[Level] = 30.0
    static_power_dbm: Level | list[Level] = 40.0
    amplifier_inefficiency: Inefficiency | list[Inefficiency] = 2.0
    bandwidth_hz: Annotated[float, Ge(1), Le(1e12)] = 20e6
    noise_figure_db: Annotated[float, Ge(0), Le(200)] = 7.0
    rate_factor: Annotated[float, Ge(1e-3), Le(1)] = 1.0
    max_sinr_db: Annotated[float, Ge(-30), Le(100)] | None = None
    antenna_muting: bool = False
    cells_off: list[Count | str] | Literal["auto"] = field(default_factory=list)
    coverage_loss_db: Annotated[float, Ge(0), Le(300)] | None = 3.0
    always_on: list[Count | str] = field(default_factory=list)
    off_power_w: Power | list[Power] = 0.0
    cpu_power_w: Annotated[float, Ge(0), Le(1e9)] = 0.0
    backhaul_j_per_bit: Annotated[float, Ge(0), Le(1)] = 0.0
    min_rate_bps: Annotated[float, Ge(0)] = 0.0

    traffic_model: str = "full_buffer"
    traffic_columns: str | None = None
    load_bps: Load | list[Load] | list[list[Load]] = 20e6
    file_bytes: Annotated[int, Ge(1), Le(10**15)] = 500_000
    sleep_states: list[dict[str, Any]] = field(default_factory=list)
    latency_cost_w: Annotated[float, Ge(0), Le(1e12)] = 0.0
    sync_period_ms: Annotated[float, Gt(0), Le(1e9)] | None = None
    sync_j: Annotated[float, Ge(0), Le(1e12)] = 0.0
    sounding: Literal["periodic", "on_demand"] = "periodic"

    drops: Annotated[int, Ge(1), Le(10**6)] = 10
    slots: Annotated[int, Ge(1), Le(10**12)] = 100
    warmup_ms: Annotated[float, Ge(0), Le(1e12)] = 0.0
    seed: Annotated[int, Ge(0), Lt(2**32)] = 0
    training: bool = False
    speed_kmh: Annotated[float, Ge(0), Le(1e5)] | None = None
    carrier_hz: Annotated[float, Gt(0), Le(1e13)] = 3.5e9
    slot_ms: Annotated[float, Ge(1e-3), Le(1e6)] = 1.0
    backhaul_delay_ms: Annotated[float, Ge(0), Le(1e6)] = 0.0
    hop_delay_ms: Annotated[float, Ge(0), Le(1e6)] = 0.0
    csi_age_ms: Annotated[float, Ge(0), Le(1e6)] = 0.0

    statistics: Literal["auto", "gains", "covariance"] = "auto"
    link_threshold_db: Annotated[float, Ge(-300), Le(300)] | None = None
    outer_layer: Literal["dinkelbach", "bisection"] = "dinkelbach"
    conventional_variant: Literal["strong", "paper"] = "strong"
    max_passes: Annotated[int, Ge(1), Le(10**7)] = 10_000
    tolerance: Annotated[float, Ge(1e-15), Le(0.1)] = 1e-7
    local_passes: Annotated[int, Ge(1), Le(10**4)] = 4
    power_price: Literal["network", "cell"] = "network"
    rounds: Annotated[int, Ge(0), Le(10**4)] = 3
    search_effort: Annotated[int, Ge(0), Le(10**5)] = 12
    wire_precision: Precision = "float64"

    statistics_slots: Annotated[int, Ge(1), Le(10**9)] = 100
    drift_threshold_db: Annotated[float, Gt(0)] = 3.0

    options: dict[str, Any] = field(default_factory=dict)
    """Of users' schemes: 'scheme.option' → its value."""

    @cached_property
    def users(self) -> tuple[int, ...]:
        """Users in each cell."""
        counts = self.users_per_cell
        return tuple(counts) if isinstance(counts, list) else (counts,) * self.cells

    @cached_property
    def joint(self) -> bool:
        """Several BSs may send to a user together."""
        return self.servers != 1

    @property
    def reassigned(self) -> list[str]:
        """The keys by which a drop's network may differ from the one that `users_per_cell` lists."""
        given = {"cells_off": self.cells_off, "servers": self.joint, "total_users": self.total_users}
        return [key for key, value in given.items() if value]

    @property
    def entropy(self) -> int:
        """The first part of every random stream's key. No seed leads from the training drops to the others."""
        return self.seed + (TRAINING << 32) * self.training

    @property
    def noise_w(self) -> float:
        return watts(-174 + 10 * math.log10(self.bandwidth_hz) + self.noise_figure_db)

    @property
    def pilot_count(self) -> int:
        """τ, which is 0 with perfect CSI."""
        return 0 if self.csi == "perfect" else self.pilots or max(self.users)

    @property
    def data_bandwidth_hz(self) -> float:
        """The bandwidth at which Shannon's formula gives the delivered rate: less the pilots and all other losses."""
        return self.rate_factor * self.bandwidth_hz * (1 - self.pilot_count / self.coherence_symbols)

    @property
    def shadowed(self) -> bool:
        """The path gains are random, also between fixed positions."""
        return self.propagation != "power_law" or self.shadowing_db > 0

    @property
    def directional(self) -> bool:
        """Each simulated link has a covariance of its own."""
        return self.angular_spread_deg is not None or self.rician_k_db is not None

    def delay_slots(self, hops: int) -> float:
        """How long the backhaul takes for so many messages, each of which waits for the one before."""
        return (self.backhaul_delay_ms + hops * self.hop_delay_ms) / self.slot_ms

    @property
    def has_delay(self) -> bool:
        return self.backhaul_delay_ms > 0 or self.hop_delay_ms > 0

    @property
    def csi_age_slots(self) -> float:
        return self.csi_age_ms / self.slot_ms

    @cached_property
    def warmup_slots(self) -> int:
        """With traffic, they are simulated before the `slots`, and not scored."""
        return whole_slots(self.warmup_ms / self.slot_ms) if self.bursty else 0

    @cached_property
    def simulated_slots(self) -> int:
        return self.warmup_slots + self.slots

    @property
    def sync_slots(self) -> int:
        """From one synchronisation signal to the next, or 0 if there are none."""
        return round((self.sync_period_ms or 0) / self.slot_ms)

    @cached_property
    def block_slots(self) -> int:
        """How many slots are handled at a time, so that memory does not grow with the run."""
        values = sum(self.users) * self.antennas
        return max(min(500, 2**17 // values, 2**19 // (values * self.cells)) // self.subbands, 1)

    @property
    def block_rows(self) -> int:
        return self.block_slots * self.subbands

    def per_bs(self, key: str) -> Floats:
        """(bs,): a key that is one number, or one for each BS."""
        return np.full(self.cells, getattr(self, key), dtype=float)

    def per_user(self, key: str) -> Floats:
        """(user,): a key that is one number, one for each user of a cell, or such a list for each cell."""
        value = getattr(self, key)
        return np.resize(np.hstack(value if isinstance(value, list) else [value], dtype=float), sum(self.users))

    def per_bs_w(self, key: str) -> Floats:
        return np.array([watts(level) for level in self.per_bs(key).tolist()])

    def correlation_at(self, bs: int) -> float:
        return self.correlation[bs] if isinstance(self.correlation, list) else self.correlation

    def reported(self, gains: Floats, bs: int) -> Bools:
        """Which of a BS's links, given in noise units, are reported and priced. Its own users' always are."""
        kept = gains > (0 if self.link_threshold_db is None else 10 ** (self.link_threshold_db / 10))
        kept[self.network.own[bs]] = True
        return kept

    def statistics_from(self, samples: int | None, *, live: bool = False) -> Literal["gains", "covariance"]:
        """What agents report, when they estimate from this many slots, or know the model (None).

        Covariances win where links have directions of their own, given enough slots to estimate them, and a
        network small enough that the optimiser's pass (U²N³ + U³N² operations) stays near a tenth of a second.
        On simulated links they win by less, and only in small networks. A `live` network waits for its solve, so
        it must be as small.
        """
        if self.statistics != "auto":
            return self.statistics
        users = sum(self.users)
        antennas = self.antennas
        operations = (users * antennas) ** 2 * (users + antennas)
        if samples is None:
            return "covariance" if self.directional and operations <= 1e7 else "gains"
        return "covariance" if samples >= max(antennas, 8) and operations <= (1e7 if live else 3e8) else "gains"

    @cached_property
    def bursty(self) -> bool:
        """Users have data only at times."""
        return self.traffic_model != "full_buffer"

    @cached_property
    def sleep(self) -> list[SleepState]:
        return [replace(SleepState(**each), power_w=np.full(self.cells, each["power_w"])) for each in self.sleep_states]

    @cached_property
    def objective(self) -> Objective:
        return Objective(self.sleep[0].power_w if self.sleep else np.zeros(self.cells), self.latency_cost_w)

    def planning_network(self, network: Network) -> Network:
        """The network that a choice for a whole drop is made on. With traffic it has the objective's fixed power."""
        return self.objective.all_waiting(network) if self.bursty else network

    @cached_property
    def full_buffer_fits_queues(self) -> bool:
        """The full-buffer parameters have the objective of users who wait, unless only a live agent has queues."""
        return self.bursty or not (self.latency_cost_w or self.sleep_states)

    @cached_property
    def network(self) -> Network:
        # Links with directions of their own can be told apart on one pilot.
        parallel = self.pilot_count and self.error_aware and not self.directional
        return Network(
            users=self.users,
            antennas=self.antennas,
            weights=self.per_user("weights"),
            max_power_w=self.per_bs_w("max_power_dbm"),
            inefficiency=self.per_bs("amplifier_inefficiency"),
            circuit_power_w=self.per_bs_w("circuit_power_dbm"),
            static_power_w=self.per_bs_w("static_power_dbm"),
            active=np.full(self.cells, self.antennas),
            bandwidth_hz=self.data_bandwidth_hz,
            noise_w=self.noise_w,
            min_sinr=math.expm1(self.min_rate_bps / self.data_bandwidth_hz * math.log(2)),
            max_sinr=math.inf if self.max_sinr_db is None else 10 ** (self.max_sinr_db / 10),
            subbands=self.subbands,
            pilots=np.arange(sum(self.users)) % self.pilot_count if parallel else None,
        )
