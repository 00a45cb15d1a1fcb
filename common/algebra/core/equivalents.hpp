// The deterministic equivalents on gains. In coordinator/large_system, equivalents.py and gain_models.py are the
// specification.
//
// Here the lanes hold neighbouring links of one BS, or neighbouring eigenvalues. Spare lanes hold zeros.
#pragma once

#include <utility>

#include "array.hpp"

struct Links {
    Indices pilots;  // (user,), or none unless some are shared.
    Indices users;   // (bs, link): where each link ends.
    Array gains, errors, spectra;
    Indices first, own;  // The first user of each BS, with the end after them; and each user's link from its own BS.

    // False if a BS has no link to one of its users.
    bool find_own() {
        const long cells = gains.shape[0], links = gains.shape[1];
        for (long bs = 0; bs < cells; bs++)
            for (long k = first[bs]; k < first[bs + 1]; k++) {
                const long *row = users.data() + bs * links;
                own.push_back(std::find(row, row + links, k) - row);
                if (own[k] == links) return false;
            }
        return true;
    }
};

class Equivalents {
    const Links &table;
    const long cells = table.gains.shape[0], links = table.gains.shape[1], users = table.own.size();
    const long width = vectors_for(links);
    // Users who share a pilot load a BS as one user would.
    const bool shared = !table.pilots.empty();
    const long loads = shared ? vectors_for(1 + *std::max_element(table.pilots.begin(), table.pilots.end())) : width;

    Matrix<Real> estimated{cells, width}, errors{cells, width}, spectra{cells, vectors_for(table.spectra.shape[1])};
    Reals by_link = Reals(width), s = Reals(loads), damping = Reals(loads);
    Doubles fixed_points = Doubles(users);

    const long *ends(long bs) const { return table.users.data() + bs * links; }

    void gather(long bs, const Doubles &by_user) {
        for (long l = 0; l < links; l++) numbers(by_link.data())[l] = by_user[ends(bs)[l]];
    }

    double weighed_sum(const Real *row) const {
        Real sum{};
        for (long i = 0; i < width; i++) sum += row[i] * by_link[i];
        return total(sum);
    }

    // Leaves G[k,·]/ε in `damping`, by Newton's method on t = Σ r T. `own` is the load that stream k leaves out.
    void over_path_gain(const Real *r, double lam, long own, double &t) {
        const double left_out = std::exchange(numbers(s.data())[own], 0);
        double a, b, slack;
        for (int steps = 0; steps < 200; steps++) {
            Real c{}, damped{}, traces{}, as{}, bs{};
            for (long i = 0; i < loads; i++) {
                const Real inverse = damping[i] = 1 / (1 + s[i] * t), load = s[i] * inverse;
                c += load;
                damped += load * inverse;
            }
            for (long n = 0; n < spectra.columns; n++) {
                const Real resolvent = 1 / (total(c) * r[n] + lam), weighted = r[n] * resolvent;
                traces += weighted;
                as += weighted * weighted;
                bs += weighted * resolvent;
            }
            a = total(as), b = total(bs), slack = lam * b + a * total(damped);
            const double trace = total(traces), step = (trace - t) * trace / slack;
            t = std::max(t + step, t / 100);
            if (std::abs(step) <= 1e-6 * t) break;
        }
        for (Real &each : damping) each *= each * (a / b);
        numbers(damping.data())[own] = t * slack / b;
        numbers(s.data())[own] = left_out;
    }

  public:
    Matrix<Real> gains{users, width};  // G (stream, link), with the diagonal moved to `direct`.
    Doubles direct = Doubles(users);

    explicit Equivalents(const Links &table) : table(table) {
        for (long bs = 0; bs < cells; bs++) {
            for (long l = 0; l < links; l++) {
                const double error = numbers(errors[bs])[l] = table.errors ? table.errors.get(bs, l) : 0;
                numbers(estimated[bs])[l] = std::max(table.gains.get(bs, l) - error, 0.0);
            }
            for (long n = 0; n < table.spectra.shape[1]; n++) numbers(spectra[bs])[n] = table.spectra.get(bs, n);
        }
    }

    void update(const Doubles &beta, const Doubles &lam) {
        for (long bs = 0; bs < cells; bs++) {
            gather(bs, beta);
            const double loaded = lam[bs] + weighed_sum(errors[bs]);
            for (long i = 0; i < loads; i++) s[i] = shared ? Real{} : by_link[i] * estimated[bs][i];
            for (long l = 0; shared && l < links; l++)
                numbers(s.data())[table.pilots[ends(bs)[l]]] += beta[ends(bs)[l]] * numbers(estimated[bs])[l];
            for (long k = table.first[bs]; k < table.first[bs + 1]; k++) {
                over_path_gain(spectra[bs], loaded, shared ? table.pilots[k] : table.own[k], fixed_points[k]);
                for (long l = 0; shared && l < links; l++)
                    numbers(by_link.data())[l] = numbers(damping.data())[table.pilots[ends(bs)[l]]];
                const Real *relative = shared ? by_link.data() : damping.data();
                for (long i = 0; i < width; i++) gains[k][i] = relative[i] * estimated[bs][i] + errors[bs][i];
                direct[k] = std::exchange(numbers(gains[k])[table.own[k]], 0);
            }
        }
    }

    // sums_k = Σ_u G[k,u] x_u
    void leaked(const Doubles &x, Doubles &sums) {
        for (long bs = 0; bs < cells; bs++) {
            gather(bs, x);
            for (long k = table.first[bs]; k < table.first[bs + 1]; k++) sums[k] = weighed_sum(gains[k]);
        }
    }

    // disturbance_u = 1 + Σ_k p_k G[k,u]
    void disturb(const Doubles &power_w, Doubles &disturbance) {
        std::fill(disturbance.begin(), disturbance.end(), 1);
        for (long bs = 0; bs < cells; bs++) {
            for (long i = 0; i < width; i++) {
                Real sum{};
                for (long k = table.first[bs]; k < table.first[bs + 1]; k++) sum += power_w[k] * gains[k][i];
                by_link[i] = sum;
            }
            for (long l = 0; l < links; l++) disturbance[ends(bs)[l]] += numbers(by_link.data())[l];
        }
    }
};
