"""`meter --resume`: whether a saved recording can go on, and the sums that its summary stands for."""

from pathlib import Path
from typing import Any

import numpy as np

from ...common.checks.errors import InputError, check_format
from ...common.model.network import Network
from ...common.model.scenario_input import keys_changed
from ...common.run.job import Job
from ..results import summary
from ..testbed.scoreboard import Degraded, Scoreboard, Tally

FORMAT = 1
"""Of a summary's field `recording`, which the recordings of release 1.1.0 and earlier lack."""


def signature(job: Job) -> str:
    return job.schemes[0].signature(job.scenario.options)


def earlier_summary(folder: Path, job: Job) -> summary.Summary:
    """The folder's summary, if it is a recording of this scheme in this scenario."""
    saved = summary.read_json(folder / "summary.json", summary.FORMAT)
    state = saved.get("recording", {"format": FORMAT})
    cure = "give the same as before, or choose another --out"
    check_format(state["format"], FORMAT, folder / "summary.json")
    if not saved["inputs"].get("live"):
        raise InputError(f"{folder} holds a run, and only a meter's recording can be resumed: choose another --out")
    if list(saved["schemes"]) != job.names:
        raise InputError(f"{folder} is a recording of '{next(iter(saved['schemes']))}', not '{job.names[0]}': {cure}")
    if state.get("code", signature(job)) != signature(job):
        raise InputError(f"{folder} is a recording of another copy of '{job.names[0]}', or of other options: {cure}")
    for key, (then, now) in keys_changed(saved["scenario"], job.scenario).items():
        if (key, now) != ("statistics", "auto"):  # Release 1.0.0 saved what "auto" had come to.
            raise InputError(f"{folder} was recorded with {key} = {then}, not {now}: {cure}")
    return saved


class _EarlierTally(Tally):
    """The means are saved in full precision, so the sums follow from them."""

    def __init__(self, network: Network, figures: dict[str, Any]) -> None:
        super().__init__(network)
        self.slots = slots = figures["scored_slots"]
        mean = figures["ee_bit_per_joule"]
        deviation = figures["ee_std_by_drop_bit_per_joule"][0]
        self.ee = slots * mean
        self.ee_squared = slots * (mean**2 + deviation**2)
        self.consumed_w = slots * figures["consumed_power_w"]
        self.rate_bps += slots * np.concatenate(figures["user_rate_bps"][0])
        self.power_w += slots * np.concatenate(figures["user_power_w"][0])
        self.peak_power_w += figures["peak_bs_power_w"]
        self._antenna_slots = np.rint(slots * np.array(figures.get("active_antennas", [network.active])[0]))


def restore(board: Scoreboard, saved: summary.Summary) -> None:
    ((name, figures),) = saved["schemes"].items()
    if figures["scored_slots"]:
        board.tallies[name] = {0: _EarlierTally(board.network, figures)}
    degraded = board.degraded[name] = Degraded()
    degraded.slots, degraded.ranges = figures["degraded_slots"], [dict(each) for each in figures["degraded"]]
    degraded.ee = degraded.slots * (figures["degraded_ee_bit_per_joule"] or 0.0)
