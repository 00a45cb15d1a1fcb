// WMMSE passes. coordinator/full_csi/ascent.py is the specification.
//
// Each lane climbs on a problem of its own, and takes the next one when it has converged.
#pragma once

#include "beams.hpp"

struct AscentTask {
    Indices rows, first;  // The slot of each problem. The first user of each BS, with the end after them.
    Array csi, start, weights, limit_w, relative_inefficiency, white_errors, covariances;
    Array credit_bps, fixed_price;  // Without a fixed price, the objective is the EE.
    double bps_per_nat, inefficiency, idle_w, tolerance, max_passes, plain_passes;
    Array best, value, capped;
    bool (*interrupted)();
};

class Ascent {
    static constexpr int CALM_PASSES = 2;
    static constexpr double RETURNING_SINR = 1e-3;

    const AscentTask &task;
    const long cells = task.csi.shape[1], users = task.csi.shape[2], antennas = task.csi.shape[3];
    const Indices &first = task.first;

    // The climbers. Beams are (user, antenna), so a BS's are the `size(bs)` numbers from its first user on.
    long number[LANES], taken = 0;
    Mask live{};
    std::vector<Complexes> csi = std::vector(cells, Complexes(users, antennas));
    Complexes point{users, antennas}, plain = point, stretched = point, best = point;
    Real credit_bps{}, fixed_price{}, value{}, streak{}, calm{}, reach{}, done{};
    Reals mu = Reals(cells);

    // One pass.
    std::vector<Complex> amplitude = std::vector<Complex>(users), gain = amplitude;
    Reals disturbance = Reals(users), sinr = disturbance, beta = disturbance, used_w = Reals(cells);
    Complexes matrix{antennas, antennas}, stepped = point, twice{1, antennas};
    Solver solver{antennas};
    Reals ones;

    long size(long bs) const { return (first[bs + 1] - first[bs]) * antennas; }

    void take(int lane) {
        const long problem = number[lane] = taken++;
        for (long bs = 0; bs < cells; bs++) {
            task.csi[task.rows[problem]][bs].copy_to(csi[bs], lane);
            mu[bs][lane] = 0;
        }
        for (Complexes *beams : {&point, &plain, &stretched, &best}) task.start[problem].copy_to(*beams, lane);
        credit_bps[lane] = task.credit_bps.get(problem);
        if (task.fixed_price) fixed_price[lane] = task.fixed_price.get(problem);
        value[lane] = -INFINITY;
        streak[lane] = calm[lane] = done[lane] = 0;
        reach[lane] = 1;
        live[lane] = -1;
    }

    void hand_in(int lane, bool capped) {
        task.best[number[lane]].copy_from(best, lane);
        task.value.set(value[lane], number[lane]);
        task.capped.set(capped, number[lane]);
        live[lane] = 0;
    }

    // Each user's own amplitude hᴴv, and its interference plus noise. Inlined, its loop would spill registers.
    [[gnu::noinline]] void listen() {
        std::fill(disturbance.begin(), disturbance.end(), everywhere(1));
        for (long bs = 0; bs < cells; bs++) {
            used_w[bs] = norm2(point[first[bs]], size(bs));
            for (long u = 0; u < users; u++)
                for (long k = first[bs]; k < first[bs + 1]; k++) {
                    const Complex received = dot(csi[bs][u], point[k], antennas);
                    if (k == u) amplitude[u] = received;
                    else disturbance[u] += abs2(received);
                }
            for (long u = 0; task.white_errors && u < users; u++)
                disturbance[u] += task.white_errors.get(bs, u) * used_w[bs];
            if (task.covariances && size(bs)) {
                ones.assign(first[bs + 1] - first[bs], everywhere(1));
                leakage_matrix(matrix, point[first[bs]], ones);
                add_error_power(disturbance, task.covariances[bs], matrix);
            }
        }
        for (long u = 0; u < users; u++) sinr[u] = abs2(amplitude[u]) / disturbance[u];
    }

    // Returns the value to raise, and sets the price of a watt.
    Real objective(Real &price) const {
        Real rate{}, effective_w{};
        for (long u = 0; u < users; u++) rate += task.weights.get(u) * log1p(sinr[u]);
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
            for (long k = first[bs]; k < first[bs + 1]; k++) {
                for (long n = 0; n < antennas; n++) stepped[k][n] = gain[k] * csi[bs][k][n];
                solver.solve(stepped[k]);
            }
            const Real power = norm2(stepped[first[bs]], size(bs)), excess = sqrt(power / task.limit_w.get(bs)) - 1;
            moving &= step ? excess > 1e-13 : (excess > 1e-13) | (mu[bs] > 0);
            if (!any(moving)) break;
            Real slope = everywhere(TINY);
            for (long k = first[bs]; k < first[bs + 1]; k++) {
                std::copy_n(stepped[k], antennas, twice[0]);
                solver.solve(twice[0]);
                slope += dot(stepped[k], twice[0], antennas).re;
            }
            mu[bs] = where(moving, max(mu[bs] + excess * power / slope, 0), mu[bs]);
        }
    }

    // Takes each of the BS's powers further the way that it moved, in these lanes.
    void stretch(long bs, Mask chosen, Real returning) {
        for (long k = first[bs]; k < first[bs + 1]; k++) {
            const Real growth = sqrt(abs2(dot(csi[bs][k], stepped[k], antennas)) / (abs2(amplitude[k]) + TINY));
            Real factor = min(max(1 + reach * max(sinr[k] - 1, 0) / 4 * (growth - 1), 0.5), everywhere(2));
            factor = where((growth > 1) & (sinr[k] < returning), sqrt(returning / (sinr[k] + 1e-200)), factor);
            scale(stepped[k], antennas, where(chosen, factor, everywhere(1)));
        }
        const Real share = task.limit_w.get(bs) / (norm2(stepped[first[bs]], size(bs)) + 1e-200);
        scale(stepped[first[bs]], size(bs), where(chosen & ((mu[bs] > 0) | (share < 1)), sqrt(share), everywhere(1)));
    }

    // The plain step, and the point that is extrapolated along it.
    void step(Real price) {
        for (long u = 0; u < users; u++) {
            const Real signal = abs2(amplitude[u]), weight = task.weights.get(u) / disturbance[u];
            beta[u] = weight * signal / (disturbance[u] + signal);
            gain[u] = weight * amplitude[u];
        }
        const Real momentum = max(streak - 1, 0) / (streak + 1);
        const Mask lost = streak == 0, late = done >= task.plain_passes;
        reach = where(late, where(lost, reach / 2, min(1.2 * reach, everywhere(1))), reach);
        Real strongest{};
        for (const Real &each : sinr) strongest = max(strongest, each);
        for (long bs = 0; bs < cells; bs++) {
            if (!size(bs)) continue;
            transmit(bs, price * task.relative_inefficiency.get(bs));
            const long from = first[bs] * antennas, to = from + size(bs);
            for (long i = from; i < to; i++) plain[0][i] = stepped[0][i] = where(lost, plain[0][i], stepped[0][i]);
            if (any(late)) stretch(bs, late & ~lost, RETURNING_SINR * reach * min(strongest, everywhere(1)));
            for (long i = from; i < to; i++) {
                point[0][i] = stepped[0][i] + momentum * (stepped[0][i] - stretched[0][i]);
                stretched[0][i] = stepped[0][i];
            }
            const double limit_w = task.limit_w.get(bs);
            scale(point[first[bs]], size(bs), sqrt(limit_w / max(norm2(point[first[bs]], size(bs)), limit_w)));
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
        const Mask going = (calm < CALM_PASSES) & (better | (streak > 0));
        streak = where(better, streak + 1);
        for (int lane = 0; lane < LANES; lane++)
            if (live[lane] && !(going[lane] && done[lane] < task.max_passes)) hand_in(lane, going[lane]);
        if (any(live)) step(price);
        done += 1;
    }

  public:
    explicit Ascent(const AscentTask &task) : task(task) {}

    void run() {
        // About ten times a second.
        const long between_checks = 1 + 20'000'000 / (cells * users * antennas * antennas + 200);
        for (long passes = 1; passes % between_checks || !task.interrupted(); passes++) {
            for (int lane = 0; lane < LANES; lane++)
                if (!live[lane] && taken < task.start.shape[0]) take(lane);
            if (!any(live)) return;
            pass();
        }
    }
};
