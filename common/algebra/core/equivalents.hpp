// The deterministic equivalents on gains. common/large_system/equivalents.py and
// coordinator/large_system/gain_models.py are the specification.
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

    // The fixed point of one of the streams of a BS. `damping` is 1/(1 + s t).
    struct Stream {
        Reals s, damping;
        double a, b, slack;
        bool converged;
    };
    std::vector<Stream> streams;
    Matrix<Real> estimated{cells, width}, errors{cells, width}, spectra{cells, vectors_for(table.spectra.shape[1])};
    // For each BS: whether R = I, and whether its link l ends at user l.
    std::vector<bool> white = std::vector<bool>(cells, true), in_order = white;
    Reals by_link = Reals(width), by_pilot = Reals(loads);
    Doubles fixed_points = Doubles(users);

    const long *ends(long bs) const { return table.users.data() + bs * links; }

    void gather(long bs, const Doubles &by_user) {
        if (in_order[bs]) std::copy_n(by_user.data(), links, numbers(by_link.data()));
        else for (long l = 0; l < links; l++) numbers(by_link.data())[l] = by_user[ends(bs)[l]];
    }

    double weighed_sum(const Real *row) const {
        Real sum{};
        for (long i = 0; i < width; i++) sum += row[i] * by_link[i];
        return total(sum);
    }

    long own_load(long k) const { return shared ? table.pilots[k] : table.own[k]; }

    // One step of Newton's method on t = Σ r T.
    void newton_step(Stream &stream, long bs, double lam, double &t) const {
        const Real *s = stream.s.data();
        Real *damping = stream.damping.data(), c_sums{}, damped{}, traces{}, a_sums{}, b_sums{};
        for (size_t i = 0; i < stream.s.size(); i += 2) {
            // Division sets the pace, so one serves two vectors.
            const Real even = 1 + s[i] * t, odd = 1 + s[i + 1] * t, both = 1 / (even * odd);
            const Real inverse[] = {odd * both, even * both}, load[] = {s[i] * inverse[0], s[i + 1] * inverse[1]};
            damping[i] = inverse[0], damping[i + 1] = inverse[1];
            c_sums += load[0] + load[1];
            damped += load[0] * inverse[0] + load[1] * inverse[1];
        }
        const double c = total(c_sums);
        double trace;
        if (white[bs]) {
            const double resolvent = 1 / (c + lam);
            trace = table.spectra.shape[1] * resolvent, stream.a = stream.b = trace * resolvent;
        } else {
            for (long n = 0; n < spectra.columns; n++) {
                const Real resolvent = 1 / (c * spectra[bs][n] + lam), weighted = spectra[bs][n] * resolvent;
                traces += weighted;
                a_sums += weighted * weighted;
                b_sums += weighted * resolvent;
            }
            trace = total(traces), stream.a = total(a_sums), stream.b = total(b_sums);
        }
        stream.slack = lam * stream.b + stream.a * total(damped);
        const double step = (trace - t) * trace / stream.slack;
        t = std::max(t + step, t / 100);
        stream.converged = std::abs(step) <= 1e-6 * t;
    }

    // Solves the fixed points of the streams of one BS side by side, so that the processor can overlap them.
    void solve(long bs, const Reals &s, double lam) {
        const long first = table.first[bs], count = table.first[bs + 1] - first;
        for (long k = 0; k < count; k++) {
            std::copy(s.begin(), s.end(), streams[k].s.begin());
            numbers(streams[k].s.data())[own_load(first + k)] = 0;
            streams[k].converged = false;
        }
        for (long steps = 0, left = count; left && steps < 200; steps++)
            for (long k = 0; k < count; k++) {
                if (streams[k].converged) continue;
                newton_step(streams[k], bs, lam, fixed_points[first + k]);
                left -= streams[k].converged;
            }
    }

    // G[k,u] = ε A/(B (1 + s_u t)²), and G[k,k] = ε t·slack/B.
    void set_gains(long bs, long k) {
        Stream &stream = streams[k - table.first[bs]];
        const double a_over_b = stream.a / stream.b;
        for (Real &each : stream.damping) each *= each * a_over_b;
        numbers(stream.damping.data())[own_load(k)] = fixed_points[k] * stream.slack / stream.b;
        for (long l = 0; shared && l < links; l++)
            numbers(by_link.data())[l] = numbers(stream.damping.data())[table.pilots[ends(bs)[l]]];
        const Real *relative = shared ? by_link.data() : stream.damping.data();
        for (long i = 0; i < width; i++) gains[k][i] = relative[i] * estimated[bs][i] + errors[bs][i];
        direct[k] = std::exchange(numbers(gains[k])[table.own[k]], 0);
    }

  public:
    Matrix<Real> gains{users, width};  // G (stream, link), with the diagonal moved to `direct`.
    Doubles direct = Doubles(users);

    explicit Equivalents(const Links &table) : table(table) {
        for (long bs = 0; bs < cells; bs++) {
            for (long l = 0; l < links; l++) {
                const double error = numbers(errors[bs])[l] = table.errors ? table.errors.get(bs, l) : 0;
                numbers(estimated[bs])[l] = std::max(table.gains.get(bs, l) - error, 0.0);
                if (ends(bs)[l] != l) in_order[bs] = false;
            }
            for (long n = 0; n < table.spectra.shape[1]; n++) {
                numbers(spectra[bs])[n] = table.spectra.get(bs, n);
                if (table.spectra.get(bs, n) != 1) white[bs] = false;
            }
            while (long(streams.size()) < table.first[bs + 1] - table.first[bs])
                streams.push_back({Reals(loads + loads % 2), Reals(loads + loads % 2)});
        }
    }

    void update(const Doubles &beta, const Doubles &lam) {
        for (long bs = 0; bs < cells; bs++) {
            gather(bs, beta);
            const double loaded = lam[bs] + weighed_sum(errors[bs]);
            for (long i = 0; i < width; i++) by_link[i] *= estimated[bs][i];
            if (shared) std::fill(by_pilot.begin(), by_pilot.end(), Real{});
            for (long l = 0; shared && l < links; l++)
                numbers(by_pilot.data())[table.pilots[ends(bs)[l]]] += numbers(by_link.data())[l];
            solve(bs, shared ? by_pilot : by_link, loaded);
            for (long k = table.first[bs]; k < table.first[bs + 1]; k++) set_gains(bs, k);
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
            if (in_order[bs]) for (long l = 0; l < links; l++) disturbance[l] += numbers(by_link.data())[l];
            else for (long l = 0; l < links; l++) disturbance[ends(bs)[l]] += numbers(by_link.data())[l];
        }
    }
};
