"""A plain scorer of a run's saved beams, from the scenario's keys alone. It shares no formula with the source."""

import numpy as np

from joulebeam.agents.radio.sources import open_source
from joulebeam.deploy.testbed.traffic.arrivals import arrivals


class Scorer:
    """For one drop. The job gives only what is drawn: the channels and the files."""

    def __init__(self, job, keys, drop):
        self.job, self.keys, self.drop = job, keys, drop
        self.cells, self.slots, self.bands = keys["cells"], keys["slots"], keys["subbands"]
        self.counts = np.broadcast_to(keys["users_per_cell"], self.cells)
        self.present = np.arange(self.counts.max()) < self.counts[:, None]
        self.warmup = job.scenario.warmup_slots
        links = [open_source(job, bs, drop).read(self.warmup, self.slots) for bs in range(self.cells)]
        self.h = np.stack(links, axis=1).reshape(self.slots, self.bands, self.cells, self.counts.sum(), -1)

    def by_bs(self, key):
        return np.broadcast_to(self.keys[key], self.cells)

    def watts(self, key):
        return 10 ** (self.by_bs(key) / 10 - 3)

    def by_link(self, saved, has_bs_axis):
        """(slot, subband, bs, user, antenna), from the saved beams of all drops."""
        beams = saved[self.drop * self.slots :][: self.slots]
        beams = beams.reshape(self.slots, self.bands, -1, *self.present.shape, beams.shape[-1])[:, :, :, self.present]
        if has_bs_axis:
            return beams
        return beams * (np.repeat(range(self.cells), self.counts) == np.arange(self.cells)[:, None])[..., None]

    def capacity_bps(self, beams):
        """(slot, user). Each subband has its share of the noise."""
        keys = self.keys
        received = self.bands * np.abs(np.einsum("sblun,sblkn->sbuk", self.h.conj(), beams)) ** 2
        wanted = np.eye(received.shape[-1])
        sinr = (received * wanted).sum(axis=3) / (1 + (received * (1 - wanted)).sum(axis=3))
        if keys["max_sinr_db"] is not None:
            sinr = np.minimum(sinr, 10 ** (keys["max_sinr_db"] / 10))
        pilots = (keys["pilots"] or self.counts.max()) if keys["csi"] == "pilots" else 0
        data_hz = keys["bandwidth_hz"] * keys["rate_factor"] * (1 - pilots / keys["coherence_symbols"])
        return data_hz * np.log1p(sinr).mean(axis=1) / np.log(2)

    def delivered_bps(self, capacity_bps):
        """(slot, user), from queues that start empty."""
        slot_s = self.keys["slot_ms"] / 1000
        arrived_bits = np.zeros_like(capacity_bps)
        for user, files in enumerate(arrivals(self.job, self.drop)):
            for time, bits in files():
                if (slot := int(np.ceil(round(time, 9)))) >= self.slots:
                    break
                arrived_bits[slot, user] += bits
        queued_bits, sent_bits = 0, []
        for arrived, capacity in zip(arrived_bits, capacity_bps * slot_s, strict=True):
            sent_bits.append(np.minimum(queued_bits + arrived, capacity))
            queued_bits = queued_bits + arrived - sent_bits[-1]
        return np.array(sent_bits) / slot_s

    def consumed_w(self, beams, active, timeline=None):
        """(slot,), without the transitions between sleep states. With traffic, it needs each BS's timeline."""
        keys, on = self.keys, np.array(active) > 0
        awake_w = self.watts("static_power_dbm") + active * self.watts("circuit_power_dbm")
        fixed_w = np.tile(np.where(on, awake_w, self.by_bs("off_power_w")), (self.slots, 1))
        for bs, signs in enumerate(timeline or ()):
            asleep_w = [np.broadcast_to(state["power_w"], self.cells)[bs] for state in keys["sleep_states"]]
            for slot, sign in enumerate(signs):
                if sign.isdigit():
                    fixed_w[slot, bs] = asleep_w[int(sign)]
                elif sign == "w":  # The timeline does not say from which state.
                    fixed_w[slot, bs] = asleep_w[-1]
        if timeline and keys["sync_period_ms"]:
            signalling = (self.warmup + np.arange(self.slots)) % round(keys["sync_period_ms"] / keys["slot_ms"]) == 0
            fixed_w[signalling] += on * keys["sync_j"] / (keys["slot_ms"] / 1000)
        radiated_w = (np.abs(beams) ** 2).sum(axis=(1, 3, 4))
        return radiated_w @ self.by_bs("amplifier_inefficiency") + fixed_w.sum(axis=1)

    def weights(self):
        given = self.keys["weights"]
        return np.resize(np.hstack(given if isinstance(given, list) else [given]), self.counts.sum())
