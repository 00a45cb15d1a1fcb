// The closed-form beams. beams.py and uncertainty.py are the specification.
//
// Of a Hermitian matrix, only the lower triangle is kept.
#pragma once

#include "array.hpp"

constexpr double LOADING = 1e-14;

// matrix += β·h·hᴴ
inline void add_outer(Complexes &matrix, Real beta, const Complex *h) {
    for (long i = 0; i < matrix.rows; i++) {
        const Complex weighed = beta * h[i];
        Complex *row = matrix[i];
        for (long j = 0; j <= i; j++) row[j] = add_product(row[j], weighed, conj(h[j]));
    }
}

// matrix = Σ β_u h_u h_uᴴ
inline void leakage_matrix(Complexes &matrix, const Complexes &csi, const Reals &beta) {
    matrix.clear();
    for (long u = 0; u < csi.rows; u++) add_outer(matrix, beta[u], csi[u]);
}

// matrix += Σ β_u C_u, for covariances (user, antenna, antenna).
inline void add_errors(Complexes &matrix, const Array &covariances, const Reals &beta) {
    for (size_t u = 0; covariances && u < beta.size(); u++) {
        const Array covariance = covariances[u];
        const Real weight = beta[u];
        for (long i = 0; i < matrix.rows; i++) {
            Complex *row = matrix[i];
            for (long j = 0; j <= i; j++) row[j] = row[j] + weight * covariance.shared(i, j);
        }
    }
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
    Array csi, own, beta, lam, covariances, error_beta, power_w;
    Array solved;

    // (Σ β_u (h_u h_uᴴ + C_u) + λI)⁻¹ h_k, scaled to its power if that is given.
    void run() const {
        const long count = csi.shape[0], users = csi.shape[1], antennas = csi.shape[2];
        Complexes h(users, antennas), matrix(antennas, antennas), x(own.shape[1], antennas);
        Reals weights(users);
        Solver solver(antennas);
        for (long first = 0; first < count; first += LANES) {
            const Slots slots(first, count);
            slots.read(csi, h);
            slots.read(beta, weights);
            leakage_matrix(matrix, h, weights);
            if (covariances) slots.read(error_beta, weights);
            add_errors(matrix, covariances, weights);
            solver.factor(matrix, slots.read(lam));
            slots.read(own, x);
            for (long k = 0; k < x.rows; k++) {
                solver.solve(x[k]);
                if (power_w) scale(x[k], antennas, sqrt(slots.read(power_w, k) / (norm2(x[k], antennas) + 1e-200)));
            }
            slots.write(x, solved);
        }
    }
};
