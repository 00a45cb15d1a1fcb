"""An agent inside your own slot loop.

Start `joulebeam coordinator` with no scenario, and then:  python embedded_agent.py 127.0.0.1:5555 0
Its status is "incomplete network" unless the BSs 1 and 2 run beside it.
"""

import sys
import time

import numpy as np

from joulebeam.agents import Agent

if len(sys.argv) != 3:
    sys.exit(__doc__)
address, bs = sys.argv[1], int(sys.argv[2])
random = np.random.default_rng(bs)
gains = np.full(9, 1e-14)  # from this BS to all nine users, cell by cell
gains[3 * bs : 3 * bs + 3] = 1e-12

with Agent(address, bs) as agent:
    for slot in range(2000):
        if slot == 1200:
            gains[3 * bs] *= 10  # a user comes nearer, which brings a new epoch
        fading = random.normal(size=(9, 4)) + 1j * random.normal(size=(9, 4))
        beams = agent.beams(np.sqrt(gains / 2)[:, None] * fading)  # (3 users, 4 antennas), in √W
        if slot % 400 == 399:
            status = agent.status
            print(f"slot {slot}: epoch {status.epoch}, {np.sum(np.abs(beams) ** 2):.2f} W, degraded: {status.degraded}")
            if status.refusal:
                sys.exit(f"refused: {status.refusal}")
        time.sleep(0.004)
