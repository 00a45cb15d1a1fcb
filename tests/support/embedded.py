"""Embedded agents on the testbed's channels and trace, with an air and queues of the test's own."""

import json
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from joulebeam import draw
from support.reference import NOISE_W


def flags(keys):
    return [f"--set={key}={json.dumps(value)}" for key, value in keys.items() if value is not None]


def poisson_files(keys, mean_gap_slots, size_bytes, seed=0):
    """(time in ms, user, bytes)"""
    random, users = np.random.default_rng(seed), keys["cells"] * keys["users_per_cell"]
    times = np.sort(random.uniform(0, keys["slots"], round(users * keys["slots"] / mean_gap_slots))) * keys["slot_ms"]
    return [(ms, random.integers(users), size_bytes) for ms in times]


def replay(agents, keys, files, wait_s=0.0):
    """At the pace of the clock. Returns the mean latency in ms of the delivered files, and the backhaul bytes."""
    channels, slot_ms, cells, own = draw(keys), keys["slot_ms"], keys["cells"], keys["users_per_cell"]
    channels = channels.reshape(keys["slots"], cells, cells * own, -1)
    coming, queues, latencies = deque(files), [deque() for _ in range(cells * own)], []
    before, began = sum(agent.status.backhaul_bytes for agent in agents), time.monotonic()
    with ThreadPoolExecutor(cells) as pool:
        for slot, true in enumerate(channels):
            time.sleep(max(began + slot * slot_ms / 1000 - time.monotonic(), slot_ms / 2000))
            while coming and coming[0][0] <= slot * slot_ms:
                ms, user, size = coming.popleft()
                queues[user].append([ms, 8.0 * size])
            bits = np.array([sum(left for _, left in queue) for queue in queues])
            csi = true * (bits > 0)[:, None] if keys.get("sounding") == "on_demand" else true

            def beams_of(bs, csi=csi, bits=bits, slot=slot):
                return agents[bs].beams(csi[bs], slot=slot, wait_s=wait_s, queued_bits=bits[bs * own : (bs + 1) * own])

            beams = np.array(list((pool.map if wait_s else map)(beams_of, range(cells))))
            heard = np.abs(np.einsum("jun,jkn->jku", true, beams)).reshape(cells * own, -1) ** 2
            rate_bps = 20e6 * np.log2(1 + heard.diagonal() / (NOISE_W + heard.sum(axis=0) - heard.diagonal()))
            foreign_w = (heard * ~np.kron(np.eye(cells, dtype=bool), np.ones((own, own), dtype=bool))).sum(axis=0)
            for bs in np.flatnonzero(bits.reshape(cells, own).any(axis=1)):
                agents[bs].observe(rate_bps[bs * own : (bs + 1) * own], foreign_w[bs * own : (bs + 1) * own])
            for queue, left in zip(queues, rate_bps * slot_ms / 1000, strict=True):
                while queue and left >= queue[0][1]:
                    ms, rest = queue.popleft()
                    left -= rest
                    latencies.append((slot + 1) * slot_ms - ms)
                if queue:
                    queue[0][1] -= left
    return np.mean(latencies), sum(agent.status.backhaul_bytes for agent in agents) - before
