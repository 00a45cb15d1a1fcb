// The closed-form beams, and what beams do. leakage.py, covariances.py, vectors.py, beams.py and `rough_start` in
// local_search.py are the specification.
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
    Vector<Complex> times_d;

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
    Array csi, beta, lam, covariances;
    long first_own;
    bool foreign_only;
    Array solved;

    // (Σ β_u (h_u h_uᴴ + C_u) + λI)⁻¹ h_k
    void run() const {
        const long count = csi.shape[0], users = csi.shape[1], antennas = csi.shape[2];
        if (count == 1 && !covariances) return lone_slot();
        Complexes h(users, antennas), matrix(antennas, antennas), x(solved.shape[1], antennas);
        Reals weights(users), error_weights(users);
        Solver solver(antennas);
        for (long first = 0; first < count; first += LANES) {
            const Slots slots(first, count);
            slots.read(csi, h);
            slots.read(beta, error_weights);
            for (long u = 0; u < users; u++) weights[u] = left_out(u) ? Real{} : error_weights[u];
            leakage_matrix(matrix, h[0], weights);
            add_errors(matrix, covariances, error_weights);
            solver.factor(matrix, slots.read(lam));
            std::copy_n(h[first_own], x.size(), x[0]);
            for (long k = 0; k < x.rows; k++) solver.solve(x[k]);
            slots.write(x, solved);
        }
    }

  private:
    bool left_out(long u) const { return foreign_only && first_own <= u && u < first_own + solved.shape[1]; }

    // With traffic, the users who have no price are left out, and the lanes hold users.
    void lone_slot() const {
        Indices priced;
        priced.reserve(csi.shape[1]);
        for (long u = 0; u < csi.shape[1]; u++)
            if (beta.get(0, u) > 0 && !left_out(u)) priced.push_back(u);
        const long served = solved.shape[1], antennas = csi.shape[2];
        Complexes x(vectors_for(served), antennas);
        for (long k = 0; k < served; k++) csi[0][first_own + k].copy_to(x[k / LANES], k % LANES);
        if (long(priced.size()) < antennas) solve_by_woodbury(priced, x);
        else solve_directly(priced, x);
        for (long k = 0; k < served; k++) solved[0][k].copy_from(x[k / LANES], k % LANES);
    }

    void solve_directly(const Indices &priced, Complexes &x) const {
        const long antennas = x.columns;
        Complexes h(vectors_for(priced.size()), antennas), matrix(antennas, antennas);
        Reals weights(h.rows);
        for (size_t u = 0; u < priced.size(); u++) {
            csi[0][priced[u]].copy_to(h[u / LANES], u % LANES);
            weights[u / LANES][u % LANES] = beta.get(0, priced[u]);
        }
        leakage_matrix(matrix, h[0], weights);
        for (long i = 0; i < antennas; i++)
            for (long j = 0; j <= i; j++)
                matrix[i][j] = {everywhere(total(matrix[i][j].re)), everywhere(total(matrix[i][j].im))};
        Solver solver(antennas);
        solver.factor(matrix, everywhere(lam.get()));
        for (long k = 0; k < x.rows; k++) solver.solve(x[k]);
    }

    // In the dimension of the priced users: with S = H√β, x = (h − S(SᴴS + λI)⁻¹Sᴴh)/λ. If h itself has a price, that
    // difference would cancel at a high SNR and spoil the nulls. It is then S(SᴴS + λI)⁻¹e/√β, for h's unit vector e.
    void solve_by_woodbury(const Indices &priced, Complexes &x) const {
        const long users = priced.size(), antennas = x.columns;
        Complexes s(users, antennas), matrix(users, users), inner(1, users);
        Real loaded = everywhere(lam.get());
        for (long u = 0; u < users; u++) {
            const Real root = everywhere(std::sqrt(beta.get(0, priced[u])));
            for (long n = 0; n < antennas; n++) s[u][n] = root * csi[0].shared(priced[u], n);
            for (long v = 0; v <= u; v++) matrix[u][v] = dot(s[u], s[v], antennas);
            loaded += LOADING * matrix[u][u].re;
        }
        Solver solver(users);
        solver.factor(matrix, everywhere(lam.get()));
        for (long k = 0; k < x.rows; k++) {
            Real user{};
            for (int lane = 0; lane < LANES; lane++) user[lane] = first_own + k * LANES + lane;
            Mask has_price{};
            for (long u : priced) has_price |= user == double(u);
            for (long u = 0; u < users; u++) {
                const Real unit = where(user == double(priced[u]), -loaded / std::sqrt(beta.get(0, priced[u])));
                inner[0][u] = where(has_price, Complex{unit, Real{}}, dot(s[u], x[k], antennas));
            }
            for (long n = 0; n < antennas; n++) x[k][n] = where(has_price, Complex{}, x[k][n]);
            solver.solve(inner[0]);
            for (long u = 0; u < users; u++)
                for (long n = 0; n < antennas; n++) x[k][n] = add_product(x[k][n], -inner[0][u], s[u][n]);
            scale(x[k], antennas, 1 / loaded);
        }
    }
};

// ‖v‖² for vectors (slot, user, antenna).
inline void powers(const Array &vectors, const Array &squares) {
    for (long slot = 0; slot < vectors.shape[0]; slot++)
        for (long u = 0; u < vectors.shape[1]; u++) squares.set(vectors[slot][u].norm2(), slot, u);
}

// The own users' β, and their weighted rate, if each got the same power and heard no other beam of its cell.
struct RoughStart {
    Array csi, foreign_beta, interference, weights;
    long first_own;
    double each_w, max_sinr;
    Array beta, rates;

    void run() const {
        for (long u = 0; u < csi.shape[1]; u++) beta.set(foreign_beta.get(u), u);
        for (long k = 0; k < weights.shape[0]; k++) beta.set(weights.get(k) / (1 + interference.get(k)), first_own + k);
        for (long slot = 0; slot < csi.shape[0]; slot++) {
            double rate = 0;
            for (long k = 0; k < weights.shape[0]; k++) {
                if (!weights.get(k)) continue;
                const double sinr = csi[slot][first_own + k].norm2() / (1 + interference.get(k)) * each_w;
                rate += weights.get(k) * std::log1p(std::min(sinr, max_sinr));
            }
            rates.set(rate, slot);
        }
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
// Here the lanes hold the real and imaginary parts of neighbouring antennas, and `turned` is the beam times −i.
inline void received_power(const Array &csi, const Array &beams, long first_own, const Array &signal,
                           const Array &interference) {
    const long antennas = csi.shape[2], width = vectors_for(2 * antennas);
    Matrix<Real> straight(beams.shape[1], width), turned(beams.shape[1], width);
    Reals h(width);
    Indices sent;  // With traffic, most beams are zero.
    for (long slot = 0; slot < csi.shape[0]; slot++) {
        sent.clear();
        for (long k = 0; k < beams.shape[1]; k++) {
            signal.set(0, slot, k);
            if (beams[slot][k].norm2() == 0) continue;
            sent.push_back(k);
            double *v = numbers(straight[k]), *w = numbers(turned[k]);
            beams[slot][k].copy_parts_to(v);
            for (long n = 0; n < 2 * antennas; n += 2) w[n] = v[n + 1], w[n + 1] = -v[n];
        }
        for (long u = 0; u < csi.shape[1]; u++) {
            csi[slot][u].copy_parts_to(numbers(h.data()));
            double others = 0;
            for (long k : sent) {
                Real re{}, im{};
                for (long i = 0; i < width; i++) re += h[i] * straight[k][i], im += h[i] * turned[k][i];
                const double power = total(re) * total(re) + total(im) * total(im);
                if (u == first_own + k) signal.set(power, slot, k);
                else others += power;
            }
            interference.set(others, slot, u);
        }
    }
}
