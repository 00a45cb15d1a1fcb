// The paper's Algorithm 2, and Dinkelbach's update around it. In coordinator/large_system, optimiser.py and
// minimum_rate.py are the specification.
#pragma once

#include <numeric>

#include "dual_uplink.hpp"
#include "equivalents.hpp"

struct OptimiserTask {
    Links links;
    Array beta, lam, power_w, weights, limit_w, relative_inefficiency, min_sinrs;
    double bps_per_nat, inefficiency, idle_w, max_passes, tolerance, max_sinr;
    Array fixed_efficiency;  // With it, only the inner layer runs. With no passes, neither does.
    Array active_to_race;    // Each BS's antennas. With them, the start is an earlier answer, which races another.
    Array beta_found, lam_found, power_found, gains, direct, disturbance, capped;
    bool (*interrupted)();
};

class Optimiser {
    static constexpr int CALM_PASSES = 2, PATIENCE = 30, DINKELBACH_STEPS = 100;
    static constexpr double ROUGH = 2e-3;
    using Rank = std::pair<long, double>;  // How many minimum rates are met, and then the value.
    struct Variables {
        Doubles beta, lam, power_w;
        bool capped = false;
    };

    const OptimiserTask &task;
    const Indices &first = task.links.first;
    const Doubles weights = task.weights.doubles(), limit_w = task.limit_w.doubles();
    const Doubles relative_inefficiency = task.relative_inefficiency.doubles();
    const long cells = limit_w.size(), users = weights.size();

    Variables point{task.beta.doubles(), task.lam.doubles(), task.power_w.doubles()}, best_pass;
    Equivalents equivalents{task.links};
    const Doubles &direct = equivalents.direct;
    Doubles disturbance = Doubles(users), numerators = disturbance, poles = disturbance;
    Doubles prices = disturbance, harm = disturbance, minded = weights;
    const bool has_cap = task.max_sinr < INFINITY;
    long work = 0;
    bool stopped = false;

    void evaluate() {
        equivalents.update(point.beta, point.lam);
        equivalents.disturb(point.power_w, disturbance);
    }

    double signal(long u) const { return direct[u] * point.power_w[u]; }
    double interference_price(long u) const {
        return minded[u] * signal(u) / (disturbance[u] * (disturbance[u] + signal(u)));
    }
    double power_price(double efficiency) const { return efficiency * (task.inefficiency / task.bps_per_nat); }

    // Ranks the point by value(weighted rate in nat, effective power).
    template <class Value> Rank rank(Value value) const {
        double rate = 0, effective_w = 0;
        long met = 0;
        for (long bs = 0; bs < cells; bs++)
            for (long k = first[bs]; k < first[bs + 1]; k++) {
                const double sinr = signal(k) / disturbance[k];
                rate += weights[k] * std::log1p(std::min(sinr, task.max_sinr));
                effective_w += point.power_w[k] * relative_inefficiency[bs];
                met += task.min_sinrs && sinr >= 0.98 * task.min_sinrs.get(k);
            }
        return {met, value(rate, effective_w)};
    }
    Rank by_objective(double efficiency) const {
        return rank([&](double rate, double watts) { return rate - power_price(efficiency) * watts; });
    }
    Rank by_efficiency() const {
        return rank([&](double rate, double watts) {
            return task.bps_per_nat * rate / (task.inefficiency * watts + task.idle_w);
        });
    }

    // p = numerators/(poles + μ)², with the least μ ≥ 0 that keeps the BS in its limit.
    void share_power(long bs) {
        double mu = 0;
        for (long k = first[bs]; k < first[bs + 1]; k++)
            mu = std::max(mu, std::sqrt(numerators[k] / limit_w[bs]) - poles[k]);
        for (int step = 0; step <= 50; step++) {
            double used_w = 0, slope = TINY;
            for (long k = first[bs]; k < first[bs + 1]; k++) {
                const double inverse = 1 / std::max(poles[k] + mu, 1e-100);
                used_w += point.power_w[k] = numerators[k] * inverse * inverse;
                slope += point.power_w[k] * inverse;
            }
            if (used_w <= limit_w[bs] * (1 + 2e-13)) break;
            mu += (std::sqrt(used_w / limit_w[bs]) - 1) * used_w / slope;
        }
    }

    // Raises the powers to what the minimum rates need. Where that breaks the limit, the surplus powers give way.
    void meet_minimum_rates(long bs) {
        double *power_w = point.power_w.data() + first[bs], left_w = limit_w[bs], surplus_w = 1e-100;
        Reals least_w;
        for (long k = first[bs]; k < first[bs + 1]; k++)
            least_w.push_back(everywhere(task.min_sinrs.get(k) * disturbance[k] / (direct[k] + 1e-100)));
        least_w = affordable(least_w, limit_w[bs]);
        for (size_t k = 0; k < least_w.size(); k++) {
            surplus_w += power_w[k] = std::max(power_w[k] - least_w[k][0], 0.0);
            left_w -= least_w[k][0];
        }
        const double share = std::clamp(left_w / surplus_w, 0.0, 1.0);
        for (size_t k = 0; k < least_w.size(); k++) power_w[k] = least_w[k][0] + share * power_w[k];
    }

    // A user's SINR is weight/cost − 1, for the cost of a unit of it. So a capped user's weight falls to fit.
    void lower_capped_weights() {
        equivalents.leaked(point.beta, harm);
        for (long bs = 0; bs < cells; bs++)
            for (long k = first[bs]; k < first[bs + 1]; k++) {
                const double cost = (harm[k] + point.lam[bs]) * disturbance[k] / (direct[k] + 1e-100);
                minded[k] = std::min(weights[k], (1 + task.max_sinr) * cost);
            }
    }

    void pass(double price) {
        if (has_cap) lower_capped_weights();
        for (long u = 0; u < users; u++) {
            point.beta[u] = interference_price(u);
            numerators[u] = std::pow(minded[u] / disturbance[u], 2) * signal(u);
        }
        equivalents.update(point.beta, point.lam);
        equivalents.leaked(point.beta, poles);
        for (long bs = 0; bs < cells; bs++)
            for (long k = first[bs]; k < first[bs + 1]; k++) {
                numerators[k] *= direct[k];
                poles[k] += direct[k] * point.beta[k] + price * relative_inefficiency[bs];
                if (!has_cap) continue;
                // A capped user goes straight to the cap, and no other passes it.
                const double at_cap = task.max_sinr * disturbance[k] / (direct[k] + 1e-100) * poles[k] * poles[k];
                numerators[k] = minded[k] < weights[k] ? at_cap : std::min(numerators[k], at_cap);
            }
        if (task.min_sinrs) equivalents.disturb(point.power_w, disturbance);
        for (long bs = 0; bs < cells; bs++) {
            share_power(bs);
            if (task.min_sinrs) meet_minimum_rates(bs);
        }
        equivalents.disturb(point.power_w, disturbance);

        // λ is the worth of a watt, Σ p·∂rate/∂p over the limit, or its price if that is more.
        for (long u = 0; u < users; u++) prices[u] = interference_price(u);
        equivalents.leaked(prices, harm);
        for (long bs = 0; bs < cells; bs++) {
            double worth = 0;
            for (long k = first[bs]; k < first[bs + 1]; k++)
                worth += prices[k] * disturbance[k] - point.power_w[k] * harm[k];
            point.lam[bs] = std::max(worth / limit_w[bs], price * relative_inefficiency[bs]);
        }
    }

    // Asks Python about ten times a second.
    bool interrupted() {
        if ((work += equivalents.gains.size() + 100) > 5'000'000) work = 0, stopped = task.interrupted();
        return stopped;
    }

    // Passes until the objective settles, or has not risen for long. The best one is kept.
    void inner(double efficiency, double tolerance) {
        Rank best;
        double last = by_objective(efficiency).second;
        bool settled = false;
        for (long count = 0, best_at = 0, calm = 0; count < task.max_passes && !settled; count++) {
            pass(std::max(power_price(efficiency), LEAST_PRICE));
            const Rank reached = by_objective(efficiency);
            if (!count || reached > best) best = reached, best_pass = point, best_at = count;
            calm = std::abs(reached.second - last) <= tolerance * std::abs(reached.second) ? calm + 1 : 0;
            settled = calm == CALM_PASSES || count - best_at > PATIENCE || interrupted();
            last = reached.second;
        }
        point = best_pass;
        point.capped |= !settled;
        evaluate();
    }

    // η ← the EE reached, with each inner solve going on from the last and only as exact as η is.
    void dinkelbach(double final_tolerance) {
        Variables best_point;
        Rank best;
        double efficiency = by_efficiency().second, moved = 1;
        bool stalled = false;
        for (int step = 0; step < DINKELBACH_STEPS && !stopped; step++) {
            const double tolerance = std::max(final_tolerance, moved / 100);
            inner(efficiency, tolerance);
            const Rank reached = by_efficiency();
            stalled = step && reached <= best;
            if (!stalled) best = reached, best_point = point;
            moved = std::abs(reached.second - efficiency) / (reached.second + TINY);
            efficiency = reached.second;
            if (tolerance == final_tolerance && (stalled || moved <= 10 * final_tolerance)) break;
        }
        if (stalled) point = best_point, evaluate();
    }

    // The EE at a modest power if no user heard another.
    double rough_efficiency() const {
        double rate = 0, effective_w = 0;
        for (long bs = 0; bs < cells; bs++)
            for (long k = first[bs]; k < first[bs + 1]; k++) {
                const double power_w = std::min(limit_w[bs] / (first[bs + 1] - first[bs]), task.idle_w / (10 * users));
                const double snr = task.active_to_race.get(bs) * task.links.gains.get(bs, task.links.own[k]) * power_w;
                rate += weights[k] * std::log1p(std::min(snr, task.max_sinr));
                effective_w += power_w * relative_inefficiency[bs];
            }
        return task.bps_per_nat * rate / (task.inefficiency * effective_w + task.idle_w);
    }

    double sum_at(long bs, const Doubles &by_user) const {
        return std::accumulate(by_user.begin() + first[bs], by_user.begin() + first[bs + 1], 0.0);
    }

    Variables everyone_on() const {
        const double price = std::max(power_price(rough_efficiency()), LEAST_PRICE);
        Variables start{weights, Doubles(cells), weights};
        for (long bs = 0; bs < cells; bs++) {
            start.lam[bs] = std::max(sum_at(bs, weights) / limit_w[bs], price * relative_inefficiency[bs]);
            for (long k = first[bs]; k < first[bs + 1]; k++) start.power_w[k] /= start.lam[bs];
        }
        return start;
    }

    // The point's NaNs become those of `fresh`, and each user gets a new chance.
    void revive(const Variables &fresh) {
        for (const auto part : {&Variables::beta, &Variables::lam, &Variables::power_w})
            for (size_t i = 0; i < (point.*part).size(); i++)
                if (std::isnan((point.*part)[i])) (point.*part)[i] = (fresh.*part)[i];
        const double tenth_w = std::accumulate(point.power_w.begin(), point.power_w.end(), 0.0) / users / 10;
        const double least_w = tenth_w ? tenth_w : *std::min_element(limit_w.begin(), limit_w.end());
        for (double &power_w : point.power_w) power_w = std::max(power_w, least_w);
        for (long bs = 0; bs < cells; bs++) {
            const double share = std::min(limit_w[bs] / (sum_at(bs, point.power_w) + 1e-100), 1.0);
            for (long k = first[bs]; k < first[bs + 1]; k++) point.power_w[k] *= share;
        }
    }

    // Leaves the better of the two starts' rough answers in `point`.
    void race() {
        const Variables fresh = everyone_on();
        revive(fresh);
        evaluate(), dinkelbach(ROUGH);
        const Variables warm = point;
        const Rank reached = by_efficiency();
        point = fresh;
        evaluate(), dinkelbach(ROUGH);
        if (by_efficiency() <= reached) point = warm;
    }

  public:
    explicit Optimiser(const OptimiserTask &task) : task(task) {}

    void run() {
        if (task.active_to_race) race();
        evaluate();
        if (task.max_passes > 0 && task.fixed_efficiency) inner(task.fixed_efficiency.get(), task.tolerance);
        else if (task.max_passes > 0) dinkelbach(task.tolerance);
        task.beta_found.copy_from(point.beta.data());
        task.lam_found.copy_from(point.lam.data());
        task.power_found.copy_from(point.power_w.data());
        for (long k = 0; k < users; k++) task.gains[k].copy_from(numbers(equivalents.gains[k]));
        task.direct.copy_from(direct.data());
        task.disturbance.copy_from(disturbance.data());
        task.capped.set(point.capped);
    }
};
