import numpy as np

from joulebeam import Parameters, Scheme, build_beams, optimize


class Rebuilt(Scheme):
    def report(self, statistics):
        return {"gains": statistics.gains}

    def plan(self, reports):
        best = optimize([report["gains"] for report in reports], self.scenario)
        plans = [
            {"beta": best.beta, "lam": lam, "power_w": best.power_w[own]}
            for lam, own in zip(best.lam, self.cell_users, strict=True)
        ]
        for bs, active in enumerate(best.active_antennas or ()):  # with antenna_muting
            plans[bs]["active_antennas"] = active
        return plans

    def beams(self, csi):
        lam, power_w = np.full(self.cells, self.planned["lam"]), np.zeros(len(self.weights))
        power_w[self.own] = self.planned["power_w"]
        known = Parameters(self.users_per_cell, self.planned["beta"], lam, power_w, self.noise_w, 0.0)
        return build_beams(csi, known, self.bs, error_covariances=self.error_covariances)
