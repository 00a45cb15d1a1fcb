// Numbers that hold one value for each of several problems, in the lanes of a vector register.
//
// Code on them reads like code on one problem. No lane's result depends on another lane.
#pragma once

#include <cmath>
#include <cstdint>
#include <vector>

#ifdef __AVX2__
constexpr int LANES = 4;
#else
constexpr int LANES = 2;
#endif

typedef double Real __attribute__((vector_size(8 * LANES)));
using Mask = decltype(Real{} < Real{});

// Aligns to a cache line by padding. The C library's aligned allocation is slow enough to show in one slot.
template <class Value> struct Padded {
    static constexpr int LINE = 64;
    using value_type = Value;
    Padded() = default;
    template <class Other> Padded(const Padded<Other> &) {}
    bool operator==(Padded) const { return true; }
    bool operator!=(Padded) const { return false; }

    // The byte before the values says how far the block's start is.
    [[gnu::noinline]] Value *allocate(size_t count) {
        char *block = static_cast<char *>(::operator new(count * sizeof(Value) + LINE));
        const char padding = LINE - reinterpret_cast<uintptr_t>(block) % LINE;
        block[padding - 1] = padding;
        return reinterpret_cast<Value *>(block + padding);
    }
    [[gnu::noinline]] void deallocate(Value *values, size_t) {
        char *start = reinterpret_cast<char *>(values);
        ::operator delete(start - start[-1]);
    }
};
#ifdef __SANITIZE_ADDRESS__  // The padding would hide small overruns.
template <class Value> using Vector = std::vector<Value>;
#else
template <class Value> using Vector = std::vector<Value, Padded<Value>>;
#endif

using Reals = Vector<Real>;
using Doubles = std::vector<double>;
using Indices = std::vector<long>;

constexpr double TINY = 1e-300;

inline Real everywhere(double value) { return value - Real{}; }
inline Real max(Real a, Real b) { return a < b ? b : a; }
inline Real min(Real a, Real b) { return a > b ? b : a; }
inline Real max(Real a, double b) { return max(a, everywhere(b)); }
inline Real abs(Real a) { return max(a, -a); }
inline Real where(Mask chosen, Real a, Real b = Real{}) { return chosen ? a : b; }

template <class Function> Real each_lane(Real a, Function function) {
    for (int lane = 0; lane < LANES; lane++) a[lane] = function(a[lane]);
    return a;
}
inline Real sqrt(Real a) { return each_lane(a, [](double x) { return std::sqrt(x); }); }
inline Real log(Real a) { return each_lane(a, [](double x) { return std::log(x); }); }
inline Real log1p(Real a) { return each_lane(a, [](double x) { return std::log1p(x); }); }

inline bool any(Mask mask) {
    long found = 0;
    for (int lane = 0; lane < LANES; lane++) found |= mask[lane];
    return found;
}

// For lanes that hold neighbouring numbers of one problem.
inline long vectors_for(long numbers) { return (numbers + LANES - 1) / LANES; }
inline double *numbers(Real *vectors) { return reinterpret_cast<double *>(vectors); }
inline double total(Real a) {
    double even = a[0], odd = a[1];
    for (int lane = 2; lane < LANES; lane += 2) even += a[lane], odd += a[lane + 1];
    return even + odd;
}

struct Complex {
    Real re, im;
};
inline Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
inline Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
inline Complex operator-(Complex a) { return {-a.re, -a.im}; }
inline Complex operator*(Complex a, Complex b) { return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
inline Complex operator*(Real a, Complex b) { return {a * b.re, a * b.im}; }
inline Complex conj(Complex a) { return {a.re, -a.im}; }
inline Real real(Complex a) { return a.re; }
inline Real real(Real a) { return a; }
inline Real abs2(Complex a) { return a.re * a.re + a.im * a.im; }
inline Complex where(Mask chosen, Complex a, Complex b) { return {chosen ? a.re : b.re, chosen ? a.im : b.im}; }

// sum + a·b, in the order that compiles to four fused multiply-adds.
inline Complex add_product(Complex sum, Complex a, Complex b) {
    return {sum.re + a.re * b.re - a.im * b.im, sum.im + a.re * b.im + a.im * b.re};
}
inline Real add_product(Real sum, Real a, Real b) { return sum + a * b; }

// aᴴb
inline Complex dot(const Complex *a, const Complex *b, long size) {
    Complex sum{};
    for (long i = 0; i < size; i++) sum = add_product(sum, conj(a[i]), b[i]);
    return sum;
}

inline Real norm2(const Complex *a, long size) {
    Real sum{};
    for (long i = 0; i < size; i++) sum += abs2(a[i]);
    return sum;
}

inline void scale(Complex *a, long size, Real factor) {
    for (long i = 0; i < size; i++) a[i] = factor * a[i];
}

// matrix[row][column]. The rows follow each other in memory.
template <class Number> struct Matrix {
    long rows, columns;
    Vector<Number> entries;

    Matrix(long rows, long columns) : rows(rows), columns(columns), entries(rows * columns) {}
    Number *operator[](long row) { return entries.data() + row * columns; }
    const Number *operator[](long row) const { return entries.data() + row * columns; }
    long size() const { return rows * columns; }
    void clear() { entries.assign(size(), Number{}); }
};
using Complexes = Matrix<Complex>;
