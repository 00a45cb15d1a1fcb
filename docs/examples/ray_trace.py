"""Make a ray-traced channel file in the native form, with Sionna RT 2.2. Joulebeam itself is not needed.

    pip install sionna-rt
    python ray_trace.py munich.npz --scene munich --antennas 16 --users 6 --seed 0
    joulebeam run --channels munich.npz

Three base stations stand on roofs and face the middle. Users stand in the streets, and belong to their strongest
one. A slot is one look at the band's centre, with each user walking in a straight line. Without a GPU, Sionna
needs a recent LLVM: 19 works and 15 does not. Its city scenes are © OpenStreetMap contributors, under the ODbL.
"""

import argparse

import drjit
import mitsuba as mi
import numpy as np
import sionna.rt as rt

CELLS, SLOTS = 3, 200
SITE_RADIUS_M, USER_RADIUS_M = 130, 200
MAST_M, USER_HEIGHT_M = 4, 1.5
SPEED_M_PER_S, SLOT_S = 1.0, 0.1
LEAST_GAIN_DB = -115


def surface_heights(scene, points):
    """The height of the roof or ground at each (x, y), by a ray from above."""
    above = mi.Point3f(points[:, 0], points[:, 1], np.full(len(points), 1e3))
    return 1e3 - scene.mi_scene.ray_intersect(mi.Ray3f(above, mi.Vector3f(0, 0, -1))).t.numpy()


def in_disc(random, count, radius_m):
    points = radius_m * np.sqrt(random.random(count)) * np.exp(2j * np.pi * random.random(count))
    return np.stack([points.real, points.imag], axis=1)


def sites(scene, random):
    """The highest roof near each corner of a triangle."""
    found = []
    for angle in 2 * np.pi * (random.random() + np.arange(CELLS) / CELLS):
        near = SITE_RADIUS_M * np.array([np.cos(angle), np.sin(angle)]) + in_disc(random, 200, 40)
        heights = np.nan_to_num(surface_heights(scene, near), neginf=0)
        found.append([*near[heights.argmax()], heights.max() + MAST_M])
    return np.array(found)


def street_points(scene, random, count):
    points = in_disc(random, 50 * count, USER_RADIUS_M)
    outdoors = points[np.abs(surface_heights(scene, points)) < 0.5][:count]
    return np.column_stack([outdoors, np.full(len(outdoors), USER_HEIGHT_M)])


def trace(scene, bs_xyz, ue_xyz, random):
    """H (slot, bs, user, antenna)."""
    for bs, point in enumerate(bs_xyz.tolist()):
        scene.add(rt.Transmitter(f"bs{bs}", point, look_at=[0, 0, USER_HEIGHT_M]))
    for user, point in enumerate(ue_xyz.tolist()):
        heading = 2 * np.pi * random.random()
        velocity = [float(SPEED_M_PER_S * part) for part in (np.cos(heading), np.sin(heading), 0)]
        scene.add(rt.Receiver(f"ue{user}", point, velocity=velocity))
    paths = rt.PathSolver()(scene, max_depth=5, samples_per_src=200_000, seed=int(random.integers(2**31)))
    response = paths.cfr([0.0], sampling_frequency=1 / SLOT_S, num_time_steps=SLOTS, out_type="numpy")
    return response[:, 0, :, :, :, 0].transpose(3, 1, 0, 2)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", help="the .npz file to write")
    parser.add_argument("--scene", default="munich", choices=["munich", "etoile", "florence"])
    parser.add_argument("--antennas", type=int, default=4, help="in one row")
    parser.add_argument("--users", type=int, default=3, help="in each cell")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()

    drjit.set_thread_count(1)  # with more, which paths are kept depends on the threads' timing
    random = np.random.default_rng(given.seed)
    scene = rt.load_scene(getattr(rt.scene, given.scene))
    scene.frequency = 3.5e9
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=given.antennas, pattern="tr38901", polarization="V")
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    bs_xyz, ue_xyz = sites(scene, random), street_points(scene, random, 10 * CELLS * given.users)
    channels = trace(scene, bs_xyz, ue_xyz, random)

    gains = (np.abs(channels) ** 2).mean(axis=(0, 3))
    covered = gains.max(axis=0) > 10 ** (LEAST_GAIN_DB / 10)
    cells = [np.flatnonzero(covered & (gains.argmax(axis=0) == bs))[: given.users] for bs in range(CELLS)]
    if min(map(len, cells)) < given.users:
        raise SystemExit("a base station covers too few users here: try another --seed")
    np.savez(given.out, H=channels[:, :, cells], bs_xyz=bs_xyz, ue_xyz=ue_xyz[cells])


if __name__ == "__main__":
    main()
