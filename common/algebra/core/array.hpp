// A view of a NumPy array, and the way from its slots into lanes and back.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>

#include "lanes.hpp"

struct Array {
    char *data = nullptr;  // Null where the caller passed None.
    long shape[4] = {1, 1, 1, 1}, strides[4] = {};

    explicit operator bool() const { return data; }

    // Whether the vectors of a complex array with three axes can be read as plain doubles. NumPy gives any stride to an
    // axis of one entry, and to an empty array.
    bool has_plain_rows() const {
        const bool adjacent = strides[2] == 16 || shape[2] <= 1 || !shape[0] || !shape[1];
        return adjacent && (reinterpret_cast<uintptr_t>(data) | strides[0] | strides[1]) % 8 == 0;
    }

    // The array less its first axis.
    Array operator[](long index) const {
        if (!data) return {};
        return {data + index * strides[0], {shape[1], shape[2], shape[3], 1}, {strides[1], strides[2], strides[3], 0}};
    }

    // So many entries of the second axis.
    Array columns(long first, long count) const {
        Array part = *this;
        part.data += first * strides[1], part.shape[1] = count;
        return part;
    }

    // Part 1 is the imaginary part. NumPy does not promise alignment, hence memcpy.
    double get(long i = 0, long j = 0, int part = 0) const {
        double value;
        std::memcpy(&value, data + i * strides[0] + j * strides[1] + 8 * part, 8);
        return value;
    }
    void set(double value, long i = 0, long j = 0, int part = 0) const {
        std::memcpy(data + i * strides[0] + j * strides[1] + 8 * part, &value, 8);
    }

    Doubles doubles() const {
        Doubles values(shape[0]);
        for (long i = 0; i < shape[0]; i++) values[i] = get(i);
        return values;
    }
    void copy_from(const double *values) const {
        for (long i = 0; i < shape[0]; i++) set(values[i], i);
    }

    // These four are for a complex vector.
    double norm2() const {
        double re = 0, im = 0;
        for (long i = 0; i < shape[0]; i++) re += get(i) * get(i), im += get(i, 0, 1) * get(i, 0, 1);
        return re + im;
    }
    void copy_parts_to(double *parts) const {
        if (strides[0] == 16) std::memcpy(parts, data, 16 * shape[0]);
        else for (long i = 0; i < shape[0]; i++) std::memcpy(parts + 2 * i, data + i * strides[0], 16);
    }
    void copy_to(Complex *vector, int lane) const {
        for (long i = 0; i < shape[0]; i++) vector[i].re[lane] = get(i), vector[i].im[lane] = get(i, 0, 1);
    }
    void copy_from(const Complex *vector, int lane) const {
        for (long i = 0; i < shape[0]; i++) set(vector[i].re[lane], i), set(vector[i].im[lane], i, 0, 1);
    }

    void copy_to(Complexes &matrix, int lane) const {
        for (long i = 0; i < matrix.rows; i++) (*this)[i].copy_to(matrix[i], lane);
    }
    void copy_from(const Complexes &matrix, int lane) const {
        for (long i = 0; i < matrix.rows; i++) (*this)[i].copy_from(matrix[i], lane);
    }

    // The same entry in every lane.
    Complex shared(long i, long j) const { return {everywhere(get(i, j)), everywhere(get(i, j, 1))}; }
};

// The slots from `first` on, one in each lane. Lanes past the last slot repeat it.
struct Slots {
    long number[LANES];

    Slots(long first, long count) {
        for (int lane = 0; lane < LANES; lane++) number[lane] = std::min(first + lane, count - 1);
    }

    // These arrays have the slot on their first axis.
    Real read(const Array &from, long i = 0) const {
        Real values{};
        for (int lane = 0; lane < LANES; lane++) values[lane] = from.get(number[lane], i);
        return values;
    }
    void read(const Array &from, Reals &to) const {
        for (size_t i = 0; i < to.size(); i++) to[i] = read(from, i);
    }
    void read(const Array &from, Complexes &to) const {
        for (int lane = 0; lane < LANES; lane++) from[number[lane]].copy_to(to, lane);
    }
    void read(const Array &from, long row, Complex *to) const {
        for (int lane = 0; lane < LANES; lane++) from[number[lane]][row].copy_to(to, lane);
    }

    void write(const Complex *from, const Array &to, long row) const {
        for (int lane = 0; lane < LANES; lane++) to[number[lane]][row].copy_from(from, lane);
    }
    void write(Real values, const Array &to, long i = 0) const {
        for (int lane = 0; lane < LANES; lane++) to.set(values[lane], number[lane], i);
    }
    void write(const Complexes &from, const Array &to) const {
        for (int lane = 0; lane < LANES; lane++) to[number[lane]].copy_from(from, lane);
    }
};
