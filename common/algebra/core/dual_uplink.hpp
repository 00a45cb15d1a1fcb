// The passes of the local search, on the dual uplink. dual_uplink.py and waterfill.py are the specification.
#pragma once

#include "array.hpp"

constexpr double SMALL = 1e-60, LEAST_PRICE = 1e-30, AT_CAP = 0.95;

// Gauss-Jordan in place, for a matrix whose pivots are real and at least `least_pivot`, so that no rows are swapped.
template <class Number> void invert(Matrix<Number> &matrix, double least_pivot) {
    for (long k = 0; k < matrix.rows; k++) {
        Number *pivot_row = matrix[k];
        const Real reciprocal = 1 / max(real(pivot_row[k]), least_pivot);
        pivot_row[k] = Number{everywhere(1)};
        for (long j = 0; j < matrix.rows; j++) pivot_row[j] = reciprocal * pivot_row[j];
        for (long i = 0; i < matrix.rows; i++) {
            if (i == k) continue;
            Number *row = matrix[i];
            const Number factor = -row[k];
            row[k] = Number{};
            for (long j = 0; j < matrix.rows; j++) row[j] = add_product(row[j], factor, pivot_row[j]);
        }
    }
}

// Cuts the powers that minimum rates need to a limit. The cheapest users are served first.
inline Reals affordable(Reals needs_w, double limit_w) {
    for (Real &need : needs_w) need = where(need <= 100 * limit_w, need);
    std::vector<Mask> met(needs_w.size());
    Real left = everywhere(limit_w), unmet{};
    for (size_t k = 0; k < needs_w.size(); k++) {
        Real up_to_here{};
        for (size_t l = 0; l < needs_w.size(); l++)
            up_to_here += where(l <= k ? needs_w[l] <= needs_w[k] : needs_w[l] < needs_w[k], needs_w[l]);
        met[k] = up_to_here <= limit_w;
        left -= where(met[k], needs_w[k]);
        unmet += where(~met[k], everywhere(1));
    }
    for (size_t k = 0; k < needs_w.size(); k++) needs_w[k] = where(met[k], needs_w[k], max(left, 0) / max(unmet, 1));
    return needs_w;
}

struct UplinkSearchTask {
    Array own, solved, beta, interference, lam, rest_rate, rest_w, weights, allowed;
    double least_share, limit_w, min_sinr, max_sinr, passes, starts;
    Array beams, final_beta, mu, capped_beta;

    // The others, such as those who have no data, would keep q = 0 through every pass.
    Indices users_in_play() const {
        Indices users;
        for (long k = 0; k < own.shape[1]; k++) {
            bool plays = min_sinr > 0;
            for (long slot = 0; slot < own.shape[0] && !plays; slot++)
                plays = weights.get(slot, k) || beta.get(slot, k);
            if (plays) users.push_back(k);
        }
        return users;
    }
};

class UplinkSearch {
    const UplinkSearchTask &task;
    const Indices users = task.users_in_play();
    const long served = users.size(), antennas = task.own.shape[2];

    // The problem.
    Complexes own{served, antennas}, whitened{served, antennas}, gram{served, served};
    Reals noise = per_user(), weights = per_user(), wanted = per_user(), watts = per_user();
    Real lam, rest_rate, rest_w, least_w;

    // The search, and what the uplink's receivers make of its powers q.
    Reals q = per_user(), mse = per_user(), direct = per_user(), cost = per_user(), level = per_user();
    Reals min_q = per_user(), uncapped = per_user(), minded = per_user();
    Complexes error{served, served}, beams{served, antennas};
    Matrix<Real> cross{served, served};

    // The best start so far.
    Reals best_q = per_user();

    Reals per_user() const { return Reals(served); }

    void read(const Slots &slots) {
        lam = slots.read(task.lam);
        rest_rate = slots.read(task.rest_rate);
        rest_w = slots.read(task.rest_w);
        for (long k = 0; k < served; k++) {
            slots.read(task.own, users[k], own[k]);
            slots.read(task.solved, users[k], whitened[k]);
            weights[k] = slots.read(task.weights, users[k]);
            wanted[k] = where(slots.read(task.allowed, users[k]) > 0, weights[k]);
            noise[k] = 1 + slots.read(task.interference, users[k]);
            const Real to_unit_noise = 1 / sqrt(noise[k]);
            scale(own[k], antennas, to_unit_noise);
            scale(whitened[k], antennas, to_unit_noise);
            q[k] = slots.read(task.beta, users[k]) * noise[k];
        }
        least_w = Real{};
        for (long k = 0; k < served; k++) {
            for (long l = 0; l < served; l++) gram[k][l] = dot(own[k], whitened[l], antennas);
            gram[k][k] = {gram[k][k].re * (1 + 1e-13), Real{}};
            watts[k] = (norm2(whitened[k], antennas) + SMALL) / (gram[k][k].re + SMALL * lam);
            least_w += task.least_share * q[k] * watts[k];
        }
    }

    // Sets error, mse, direct and cross from q.
    void receive() {
        for (long k = 0; k < served; k++) {
            for (long l = 0; l < served; l++) error[k][l] = q[l] * gram[k][l];
            error[k][k].re += 1;
        }
        invert(error, 1);
        for (long k = 0; k < served; k++) {
            mse[k] = max(error[k][k].re, 1e-18);
            for (long l = 0; l < served; l++) {
                Complex received{};
                for (long i = 0; i < served; i++) received = add_product(received, error[k][i], gram[i][l]);
                if (l == k) direct[k] = max(received.re, SMALL);
                cross[k][l] = l == k ? Real{} : abs2(received);
            }
        }
    }

    // The slot's EE, as the price of a watt.
    Real price() const {
        Real earned{}, radiated_w{};
        for (long k = 0; k < served; k++) {
            earned -= weights[k] * log(max(mse[k], 1 / (1 + task.max_sinr))) + q[k];
            radiated_w += q[k] * watts[k];
        }
        return max(earned + lam * radiated_w + rest_rate, 0) / (radiated_w + rest_w);
    }

    // Renews q. Returns the multiplier μ that the limit needed.
    Real pass() {
        receive();
        std::fill(cost.begin(), cost.end(), everywhere(1));
        for (long k = 0; k < served; k++) {
            const Real weight = minded[k] * q[k] / mse[k];
            for (long l = 0; l < served; l++) cost[l] += weight * cross[k][l];
        }
        Real dearest = everywhere(-INFINITY);
        for (long k = 0; k < served; k++) {
            level[k] = mse[k] / direct[k];
            dearest = max(dearest, (wanted[k] / (level[k] + least_w / watts[k]) - cost[k]) / watts[k]);
        }
        const Real least = max(min(price() - lam, dearest), -lam);
        const Real shift = water_fill_to_cap(least);
        // A capped user's weight falls to that at which its SINR would be at the cap anyway.
        for (long k = 0; k < served && task.max_sinr < INFINITY; k++)
            minded[k] = min(weights[k], max(cost[k] + shift * watts[k], 0) * level[k] * (1 + task.max_sinr));
        return shift - least;
    }

    // Whoever passes the cap is held there, as by a minimum rate with no weight. That leaves the others more power.
    Real water_fill_to_cap(Real least) {
        for (long k = 0; k < served; k++) min_q[k] = task.min_sinr * level[k] * watts[k];
        if (task.min_sinr) min_q = affordable(min_q, task.limit_w);
        for (long k = 0; k < served && task.min_sinr; k++) min_q[k] /= watts[k];
        for (uncapped = wanted;;) {
            const Real shift = water_fill(least);
            Mask passed{};
            for (long k = 0; k < served; k++) {
                const Mask over = (q[k] > task.max_sinr * level[k]) & (uncapped[k] > 0);
                uncapped[k] = where(~over, uncapped[k]);
                min_q[k] = where(over, task.max_sinr * level[k], min_q[k]);
                passed |= over;
            }
            if (!any(passed)) return shift;
        }
    }

    // q = max(w/(cost + δ·watts) − level, min_q). Returns the least δ ≥ `shift` within the limit.
    Real water_fill(Real shift) {
        for (long step = 0; step < task.own.shape[1] + 8; step++) {
            Real excess = everywhere(-task.limit_w), total{}, slope{};
            for (long k = 0; k < served; k++) {
                const Real price = max(cost[k] + shift * watts[k], LEAST_PRICE), water = uncapped[k] / price;
                q[k] = max(water - level[k], min_q[k]);
                const Real volume = where(q[k] > min_q[k], watts[k] * water);
                excess += q[k] * watts[k];
                total += volume;
                slope += volume * watts[k] / price;
            }
            const Mask over = excess > 1e-4 * task.limit_w;
            if (!any(over)) break;
            shift += where(over, excess * total / (max(total - excess, 1e-6 * total) * slope + 1e-200));
        }
        return shift;
    }

    // The uplink's receivers, with the powers that give each user its uplink SINR.
    void downlink(Mask bound) {
        Matrix<Real> &system = cross;
        Reals &target = cost;
        for (long k = 0; k < served; k++) {
            target[k] = min(q[k] / (mse[k] * direct[k]), task.max_sinr / (direct[k] * direct[k]));
            for (long l = 0; l < served; l++) system[k][l] *= -target[k];
            system[k][k] = everywhere(1 + 1e-12);
        }
        invert(system, 1e-12);
        beams.clear();
        for (long k = 0; k < served; k++) {
            Real power{};
            for (long l = 0; l < served; l++) {
                power += system[k][l] * target[l];
                for (long n = 0; n < antennas; n++)
                    beams[k][n] = add_product(beams[k][n], conj(error[k][l]), whitened[l][n]);
            }
            scale(beams[k], antennas, sqrt(power));
        }
        const Real used_w = norm2(beams[0], beams.size()) + 1e-200;
        const Real factor = where(bound | (used_w > task.limit_w), task.limit_w / used_w, everywhere(1));
        scale(beams[0], beams.size(), sqrt(factor));
    }

    void solve(const Slots &slots) {
        read(slots);
        Real best_price = everywhere(-1), best_mu{};
        for (long start = 0; start < task.starts; start++) {
            if (start) q = wanted;
            minded = weights;
            Real mu{};
            for (long done = 0; done < task.passes; done++) mu = pass();
            receive();
            const Real reached = price();
            const Mask better = ~(reached <= best_price);
            for (long k = 0; k < served; k++) best_q[k] = where(better, q[k], best_q[k]);
            best_mu = where(better, mu, best_mu);
            best_price = where(better, reached, best_price);
        }
        q = best_q;
        if (task.starts > 1) receive();
        downlink(best_mu > 0);
        slots.write(best_mu, task.mu);
        for (long k = 0; k < served; k++) {
            const Real beta = q[k] / noise[k];
            slots.write(beams[k], task.beams, users[k]);
            slots.write(beta, task.final_beta, users[k]);
            slots.write(where(q[k] * direct[k] / mse[k] > AT_CAP * task.max_sinr, beta), task.capped_beta, users[k]);
        }
    }

  public:
    explicit UplinkSearch(const UplinkSearchTask &task) : task(task) {}

    void run() {
        for (long first = 0; first < task.own.shape[0]; first += LANES) solve(Slots(first, task.own.shape[0]));
    }
};
