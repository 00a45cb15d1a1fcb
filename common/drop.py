"""One drop's network: which base stations there are, and whom each serves."""

from dataclasses import dataclass

from .model.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Drop:
    """Both sides of every scheme, and the air, are built on this. `Job.drop` makes it for a run."""

    scenario: Scenario
    """With this drop's BSs and their users."""
    number: int = 0
    live: bool = False
    """Its roles run by the clock: the backhaul's delay is real, and a BS may say at any time that it has queues."""

    @property
    def starts_idle(self) -> bool:
        """Nobody waits until a BS says so. Otherwise every BS has full buffers until it says that it has not."""
        return self.scenario.bursty and not self.live
