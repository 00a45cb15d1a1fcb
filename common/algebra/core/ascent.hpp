// WMMSE passes. coordinator/full_csi/ascent.py is the specification.
//
// Each lane climbs on a problem of its own, and takes the next one when it has converged.
#pragma once

#include "beams.hpp"

struct AscentTask {
    Indices rows;
    Array csi, start, weights, limit_w, relative_inefficiency, white_errors, covariances;
    Array credit_bps, fixed_price;  // Without a fixed price, the objective is the EE.
    double bps_per_nat, inefficiency, idle_w, tolerance, max_passes;
    Array best, value, capped;
    bool (*interrupted)();
};

class Ascent {
    static constexpr int CALM_PASSES = 2;

    const AscentTask &task;
    const long cells = task.csi.shape[1], users = task.csi.shape[2], antennas = task.csi.shape[3];
    const long served = users / cells, size = served * antennas;

    // The climbers. Beams are (user, antenna), so a BS's are the `size` numbers from its first user on.
    long number[LANES], taken = 0;
    Mask live{};
    std::vector<Complexes> csi = std::vector(cells, Complexes(users, antennas));
    Complexes point{users, antennas}, plain{users, antennas}, best{users, antennas};
    Real credit_bps{}, fixed_price{}, value{}, streak{}, calm{}, left{};
    Reals mu = Reals(cells);

    // One pass.
    std::vector<Complex> amplitude = std::vector<Complex>(users), gain = amplitude;
    Reals disturbance = Reals(users), beta = Reals(users), used_w = Reals(cells);
    Complexes matrix{antennas, antennas}, stepped{served, antennas}, twice{1, antennas};
    Solver solver{antennas};
    const Reals ones = Reals(served, everywhere(1));

    void take(int lane) {
        const long problem = number[lane] = taken++;
        for (long bs = 0; bs < cells; bs++) {
            task.csi[task.rows[problem]][bs].copy_to(csi[bs], lane);
            mu[bs][lane] = 0;
        }
        for (Complexes *beams : {&point, &plain, &best}) task.start[problem].copy_to(*beams, lane);
        credit_bps[lane] = task.credit_bps.get(problem);
        if (task.fixed_price) fixed_price[lane] = task.fixed_price.get(problem);
        value[lane] = -INFINITY;
        streak[lane] = calm[lane] = 0;
        left[lane] = task.max_passes;
        live[lane] = -1;
    }

    void hand_in(int lane, bool capped) {
        task.best[number[lane]].copy_from(best, lane);
        task.value.set(value[lane], number[lane]);
        task.capped.set(capped, number[lane]);
        live[lane] = 0;
    }

    // Each user's own amplitude hᴴv, and its interference plus noise.
    void listen() {
        std::fill(disturbance.begin(), disturbance.end(), everywhere(1));
        for (long bs = 0; bs < cells; bs++) {
            used_w[bs] = norm2(point[bs * served], size);
            for (long u = 0; u < users; u++)
                for (long k = bs * served; k < (bs + 1) * served; k++) {
                    const Complex received = dot(csi[bs][u], point[k], antennas);
                    if (k == u) amplitude[u] = received;
                    else disturbance[u] += abs2(received);
                }
            for (long u = 0; task.white_errors && u < users; u++)
                disturbance[u] += task.white_errors.get(bs, u) * used_w[bs];
            if (task.covariances) {
                leakage_matrix(matrix, point[bs * served], ones);
                add_error_power(disturbance, task.covariances[bs], matrix);
            }
        }
    }

    // Returns the value to raise, and sets the price of a watt.
    Real objective(Real &price) const {
        Real rate{}, effective_w{};
        for (long u = 0; u < users; u++) rate += task.weights.get(u) * log1p(abs2(amplitude[u]) / disturbance[u]);
        for (long bs = 0; bs < cells; bs++) effective_w += task.relative_inefficiency.get(bs) * used_w[bs];
        price = fixed_price;
        if (task.fixed_price) return rate - price * effective_w;
        const Real consumed_w = task.inefficiency * effective_w + task.idle_w;
        const Real efficiency = (task.bps_per_nat * rate + credit_bps) / consumed_w;
        price = max(efficiency, 0) * (task.inefficiency / task.bps_per_nat);
        return efficiency;
    }

    // stepped_k = gain_k·(Σ β (h hᴴ + C) + (price + μ)I)⁻¹ h_k, with the least μ that keeps the BS in its limit.
    //
    // μ comes from the Newton steps of `limit_multiplier`, on solves in place of eigenvalues. They start from the
    // last pass's μ. A first step down lands below the root, and from there the steps rise to it.
    void transmit(long bs, Real price) {
        leakage_matrix(matrix, csi[bs][0], beta);
        add_errors(matrix, task.covariances[bs], beta);
        for (long u = 0; task.white_errors && u < users; u++) price += task.white_errors.get(bs, u) * beta[u];
        Mask moving = live;
        for (int step = 0; step < 50; step++) {
            solver.factor(matrix, price + mu[bs]);
            for (long k = 0, u = bs * served; k < served; k++, u++) {
                for (long n = 0; n < antennas; n++) stepped[k][n] = gain[u] * csi[bs][u][n];
                solver.solve(stepped[k]);
            }
            const Real power = norm2(stepped[0], size), excess = sqrt(power / task.limit_w.get(bs)) - 1;
            moving &= step ? excess > 1e-13 : (excess > 1e-13) | (mu[bs] > 0);
            if (!any(moving)) break;
            Real slope = everywhere(TINY);
            for (long k = 0; k < served; k++) {
                std::copy_n(stepped[k], antennas, twice[0]);
                solver.solve(twice[0]);
                slope += dot(stepped[k], twice[0], antennas).re;
            }
            mu[bs] = where(moving, max(mu[bs] + excess * power / slope, 0), mu[bs]);
        }
    }

    // The plain step, and the point that is extrapolated along it.
    void step(Real price) {
        for (long u = 0; u < users; u++) {
            const Real signal = abs2(amplitude[u]), weight = task.weights.get(u) / disturbance[u];
            beta[u] = weight * signal / (disturbance[u] + signal);
            gain[u] = weight * amplitude[u];
        }
        const Real momentum = max(streak - 1, 0) / (streak + 1);
        for (long bs = 0; bs < cells; bs++) {
            transmit(bs, price * task.relative_inefficiency.get(bs));
            Complex *next = point[bs * served], *last = plain[bs * served];
            for (long i = 0; i < size; i++) {
                const Complex kept = where(streak == 0, last[i], stepped[0][i]);
                next[i] = kept + momentum * (kept - last[i]);
                last[i] = kept;
            }
            scale(next, size, sqrt(task.limit_w.get(bs) / max(norm2(next, size), task.limit_w.get(bs))));
        }
    }

    void pass() {
        listen();
        Real price;
        const Real reached = objective(price), gained = reached - value;
        const Mask better = gained >= 0;
        for (long i = 0; i < best.size(); i++) best[0][i] = where(better, point[0][i], best[0][i]);
        value = where(better, reached, value);
        calm = where(abs(gained) <= task.tolerance * abs(reached), calm + 1);
        const Mask going = (calm < CALM_PASSES) & (better | (streak > 1));
        streak = where(better, streak + 1);
        for (int lane = 0; lane < LANES; lane++)
            if (live[lane] && !(going[lane] && left[lane] > 0)) hand_in(lane, going[lane]);
        left -= 1;
        if (any(live)) step(price);
    }

  public:
    explicit Ascent(const AscentTask &task) : task(task) {}

    void run() {
        // About ten times a second.
        const long between_samples = 1 + 20'000'000 / (cells * users * antennas * antennas + 200);
        for (long done = 1; done % between_samples || !task.interrupted(); done++) {
            for (int lane = 0; lane < LANES; lane++)
                if (!live[lane] && taken < task.start.shape[0]) take(lane);
            if (!any(live)) return;
            pass();
        }
    }
};
