"""The built-in schemes, and what each works with. `docs/architecture.md` says how to add one."""

from dataclasses import dataclass

ROUND_TRIP = 2
"""An exchange with the coordinator takes two *hops*: one message up, and then one down."""


@dataclass(frozen=True)
class Traits:
    """What a scheme needs of a driver."""

    statistics: bool = False
    """Each BS works from the statistics of its links."""
    long_term: bool = False
    """Something crosses the backhaul when the statistics are new."""
    full_csi: bool = False
    """Each slot's CSI goes to the coordinator, and its beams come back."""
    rounds: bool = False
    """BSs wait for each other within a slot, which a service cannot do."""
    feedback: bool = False
    """Each BS hears after every slot what its own users got."""
    min_rate: bool = False
    """It keeps to `min_rate_bps`."""
    peers: bool = False
    """Its rounds go from BS to BS, and not to the coordinator and back."""

    def reports(self, muting: bool) -> bool:
        """Statistics go to the coordinator. With muting they do for a full-CSI scheme too, to choose its antennas."""
        return self.long_term or (muting and self.full_csi)

    @property
    def per_slot(self) -> bool:
        return self.full_csi or self.rounds

    @property
    def in_every_slot(self) -> bool:
        """A user's scheme with these traits is called also in slots in which none of its users waits."""
        return self.feedback or self.rounds

    @property
    def coordinated(self) -> bool:
        return self.long_term or self.per_slot


SCHEMES = {
    "statistical": Traits(statistics=True, long_term=True, min_rate=True),
    "refined": Traits(statistics=True, long_term=True, min_rate=True),
    "priced": Traits(statistics=True, long_term=True, min_rate=True, rounds=True),
    "conventional": Traits(full_csi=True),
    "searched": Traits(full_csi=True),
    "wmmse": Traits(full_csi=True),
    "uncoordinated": Traits(statistics=True, min_rate=True),
    "mrt": Traits(),
    "zf": Traits(),
    "vsinr": Traits(),
}
DEFAULT_SCHEMES = tuple(name for name in SCHEMES if name != "searched")
"""`searched` takes many times the CPU of all the others, so it runs on request."""
ONE_SERVER = ("refined", "priced", "searched", "uncoordinated")
"""These do not work with several serving BSs for each user."""
CONTROLLABLE = ("uncoordinated", "statistical", "refined")
"""These can make the beams of a `Policy` or an environment."""
