// The closed-form beams. leakage.py and covariances.py are the specification.
//
// Of a Hermitian matrix, only the lower triangle is kept.
#pragma once

#include <type_traits>

#include "array.hpp"

constexpr double LOADING = 1e-14;

// Calls step(first, size) on four users at a time, and then on the rest one by one. Four users' terms are summed in
// registers, which saves most trips to the matrix.
template <class Step> void in_groups(long users, Step step) {
    long first = 0;
    for (; first + 4 <= users; first += 4) step(first, std::integral_constant<int, 4>());
    for (; first < users; first++) step(first, std::integral_constant<int, 1>());
}

// matrix = Σ β_u h_u h_uᴴ, over the rows of h.
inline void leakage_matrix(Complexes &matrix, const Complex *h, const Reals &beta) {
    const long antennas = matrix.rows;
    matrix.clear();
    in_groups(beta.size(), [&](long first, auto size) {
        const Complex *group = h + first * antennas;
        for (long i = 0; i < antennas; i++) {
            Complex weighed[size], *row = matrix[i];
            for (int u = 0; u < size; u++) weighed[u] = beta[first + u] * group[u * antennas + i];
            for (long j = 0; j <= i; j++) {
                Complex sum = row[j];
                for (int u = 0; u < size; u++) sum = add_product(sum, weighed[u], conj(group[u * antennas + j]));
                row[j] = sum;
            }
        }
    });
}

// matrix += Σ β_u C_u, for covariances (user, antenna, antenna).
inline void add_errors(Complexes &matrix, const Array covariances, const Reals &beta) {
    in_groups(covariances ? beta.size() : 0, [&](long first, auto size) {
        const Real *weights = &beta[first];
        for (long i = 0; i < matrix.rows; i++) {
            Complex *row = matrix[i];
            for (long j = 0; j <= i; j++) {
                Complex sum = row[j];
                for (int u = 0; u < size; u++) sum = sum + weights[u] * covariances[first + u].shared(i, j);
                row[j] = sum;
            }
        }
    });
}

// power_u += Σ_k v_kᴴ C_u v_k, which is the inner product of C_u with matrix = Σ_k v_k v_kᴴ.
inline void add_error_power(Reals &power, const Array covariances, const Complexes &matrix) {
    in_groups(power.size(), [&](long first, auto size) {
        Complex sums[size] = {};
        for (long i = 0; i < matrix.rows; i++)
            for (long j = 0; j <= i; j++) {
                const Complex entry = everywhere(j < i ? 2 : 1) * matrix[i][j];
                for (int u = 0; u < size; u++) {
                    const Complex error = covariances[first + u].shared(i, j);
                    sums[u] = sums[u] + Complex{entry.re * error.re, entry.im * error.im};
                }
            }
        for (int u = 0; u < size; u++) power[first + u] += max(sums[u].re + sums[u].im, 0);
    });
}

// Solves with matrix + λI, for a semidefinite matrix, by its factors L·D·Lᴴ.
class Solver {
    Complexes lower;
    Reals reciprocal;  // of D
    std::vector<Complex> times_d;

  public:
    explicit Solver(long size) : lower(size, size), reciprocal(size), times_d(size) {}

    void factor(const Complexes &matrix, Real lam) {
        Real trace{};
        for (long i = 0; i < lower.rows; i++) trace += matrix[i][i].re;
        lam += LOADING * trace;
        for (long i = 0; i < lower.rows; i++) {
            for (long j = 0; j < i; j++) {
                times_d[j] = matrix[i][j] - dot(lower[j], times_d.data(), j);
                lower[i][j] = reciprocal[j] * times_d[j];
            }
            // Only rounding can take a pivot below λ.
            const Real pivot = max(matrix[i][i].re - dot(lower[i], times_d.data(), i).re, 0) + lam;
            reciprocal[i] = 1 / (pivot + TINY);
        }
    }

    // In place.
    void solve(Complex *x) const {
        for (long i = 0; i < lower.rows; i++) {
            Complex rest = x[i];
            for (long j = 0; j < i; j++) rest = add_product(rest, -lower[i][j], x[j]);
            x[i] = rest;
        }
        for (long i = lower.rows - 1; i >= 0; i--) {
            Complex rest = reciprocal[i] * x[i];
            for (long j = lower.rows - 1; j > i; j--) rest = add_product(rest, -conj(lower[j][i]), x[j]);
            x[i] = rest;
        }
    }
};

struct LeakageSolve {
    Array csi, own, beta, lam, covariances, error_beta;
    Array solved;

    // (Σ β_u (h_u h_uᴴ + C_u) + λI)⁻¹ h_k
    void run() const {
        const long count = csi.shape[0], users = csi.shape[1], antennas = csi.shape[2];
        if (count == 1 && !covariances) return lone_slot();
        Complexes h(users, antennas), matrix(antennas, antennas), x(own.shape[1], antennas);
        Reals weights(users);
        Solver solver(antennas);
        for (long first = 0; first < count; first += LANES) {
            const Slots slots(first, count);
            slots.read(csi, h);
            slots.read(beta, weights);
            leakage_matrix(matrix, h[0], weights);
            if (covariances) slots.read(error_beta, weights);
            add_errors(matrix, covariances, weights);
            solver.factor(matrix, slots.read(lam));
            slots.read(own, x);
            for (long k = 0; k < x.rows; k++) solver.solve(x[k]);
            slots.write(x, solved);
        }
    }

    // With traffic, most users have no price and are left out. If fewer remain than there are antennas, Woodbury's
    // identity solves in their dimension: with S = H√β, x = (h − S(SᴴS + λI)⁻¹Sᴴh)/λ.
    void lone_slot() const {
        Indices priced;
        for (long u = 0; u < csi.shape[1]; u++)
            if (beta.get(0, u) > 0) priced.push_back(u);
        const long users = priced.size(), antennas = csi.shape[2], size = std::min(users, antennas);
        Complexes h(users, antennas), matrix(size, size), x(own.shape[1], antennas), inner(1, size);
        Real loaded = everywhere(lam.get());
        for (long u = 0; u < users; u++) {
            const Real root = everywhere(std::sqrt(beta.get(0, priced[u])));
            for (long n = 0; n < antennas; n++) h[u][n] = root * csi[0].shared(priced[u], n);
        }
        if (users >= antennas) leakage_matrix(matrix, h[0], Reals(users, everywhere(1)));
        for (long u = 0; users < antennas && u < users; u++) {
            for (long v = 0; v <= u; v++) matrix[u][v] = dot(h[u], h[v], antennas);
            loaded += LOADING * matrix[u][u].re;
        }
        Solver solver(size);
        solver.factor(matrix, everywhere(lam.get()));
        for (long k = 0; k < x.rows; k++) {
            for (long n = 0; n < antennas; n++) x[k][n] = own[0].shared(k, n);
            if (users >= antennas) {
                solver.solve(x[k]);
                continue;
            }
            for (long u = 0; u < users; u++) inner[0][u] = dot(h[u], x[k], antennas);
            solver.solve(inner[0]);
            for (long u = 0; u < users; u++)
                for (long n = 0; n < antennas; n++) x[k][n] = add_product(x[k][n], -inner[0][u], h[u][n]);
            scale(x[k], antennas, 1 / loaded);
        }
        solved[0].copy_from(x, 0);
    }
};

// Each vector (slot, user, antenna) times the root of its amount, and over its norm if `unit`. Here the lanes hold
// neighbouring numbers of one contiguous vector.
inline void by_roots(const Array &vectors, const Array &amounts, bool unit, const Array &scaled) {
    const long size = 2 * vectors.shape[2];
    for (long slot = 0; slot < vectors.shape[0]; slot++)
        for (long u = 0; u < vectors.shape[1]; u++) {
            const double *from = reinterpret_cast<const double *>(vectors[slot][u].data);
            double *to = reinterpret_cast<double *>(scaled[slot][u].data), energy = unit ? 1e-200 : 1;
            for (long i = 0; unit && i < size; i += 2) energy += from[i] * from[i] + from[i + 1] * from[i + 1];
            const double factor = std::sqrt(amounts.get(slot, u) / energy);
            for (long i = 0; i < size; i++) to[i] = factor * from[i];
        }
}

// |h_uᴴ v_k|² for beams (slot, own user, antenna): each own user's from its own beam, and each user's from the others.
inline void received_power(const Array &csi, const Array &beams, long first_own, const Array &signal,
                           const Array &interference) {
    for (long slot = 0; slot < csi.shape[0]; slot++) {
        const Array h = csi[slot], v = beams[slot];
        Indices sent;  // With traffic, most beams are zero.
        for (long k = 0; k < v.shape[0]; k++) {
            signal.set(0, slot, k);
            long n = 0;
            while (n < v.shape[1] && v.get(k, n) == 0 && v.get(k, n, 1) == 0) n++;
            if (n < v.shape[1]) sent.push_back(k);
        }
        for (long u = 0; u < h.shape[0]; u++) {
            double others = 0;
            for (long k : sent) {
                double re = 0, im = 0;
                for (long n = 0; n < h.shape[1]; n++) {
                    re += h.get(u, n) * v.get(k, n) + h.get(u, n, 1) * v.get(k, n, 1);
                    im += h.get(u, n) * v.get(k, n, 1) - h.get(u, n, 1) * v.get(k, n);
                }
                if (u == first_own + k) signal.set(re * re + im * im, slot, k);
                else others += re * re + im * im;
            }
            interference.set(others, slot, u);
        }
    }
}
