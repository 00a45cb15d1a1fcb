"""One drop's network: which base stations there are, and whom each serves."""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .model.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Drop:
    """Both sides of every scheme, and the air, are built on this. `Job.drop` makes it for a run."""

    scenario: Scenario
    """With this drop's BSs and their users."""
    number: int = 0
    live: bool = False
    """Its roles run by the clock: the backhaul's delay is real, and a BS may say at any time that it has queues."""
    trace_means: list[list[float]] | None = None

    @property
    def offered(self) -> Floats:
        """(2, user): the mean bit/s and files a second that are offered, which an operator knows from its counters."""
        if self.trace_means is not None:
            return np.array(self.trace_means)
        loads_bps = self.scenario.per_user("load_bps")
        return np.array([loads_bps, loads_bps / (8 * self.scenario.file_bytes)])

    @property
    def starts_idle(self) -> bool:
        """Nobody waits until a BS says so. Otherwise every BS has full buffers until it says that it has not."""
        return self.scenario.bursty and not self.live
