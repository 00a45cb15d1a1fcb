// The arguments and results of one call from Python.
//
// Each array's axes are named by letters, as in einsum. A letter takes its size from the first array that has it, and
// every later array must agree. Leading axes may be left out, and then all their indices read the same values.
#pragma once

#define NPY_NO_DEPRECATED_API NPY_2_0_API_VERSION
#include <Python.h>
#include <numpy/arrayobject.h>

#include "array.hpp"

struct PythonError {};  // Python's error indicator is set.

constexpr int REAL = NPY_DOUBLE, COMPLEX = NPY_CDOUBLE;

// With traffic a call has one slot to work on, and NumPy's conversions would take longer than that work. So arrays of
// the right type and plain numbers are read where they lie.
class Call {
    static constexpr int MOST_ARGUMENTS = 24, MOST_RESULTS = 8;

    PyObject *const *arguments;
    const Py_ssize_t count;
    Py_ssize_t taken = 0;
    PyObject *converted[MOST_ARGUMENTS] = {}, *results[MOST_RESULTS] = {};
    double plain_numbers[MOST_ARGUMENTS];
    int made = 0;
    long sizes[26];

    static PyObject *checked(PyObject *object) { return object ? object : throw PythonError(); }
    long &size_of(char axis) { return sizes[axis - 'a']; }

    PyObject *next() {
        require(taken++ < std::min<Py_ssize_t>(count, MOST_ARGUMENTS), "is missing");
        return arguments[taken - 1];
    }

    Array view(void *data, int given_axes, const npy_intp *shape, const npy_intp *strides, const char *axes) {
        const int absent = int(std::strlen(axes)) - given_axes;
        require(absent >= 0, "has too many axes");
        Array viewed{static_cast<char *>(data)};
        for (int axis = 0; axes[axis]; axis++) {
            long &size = size_of(axes[axis]);
            if (axis >= absent) {
                if (size < 0) size = shape[axis - absent];
                require(size == shape[axis - absent], "does not fit the arguments before it");
                viewed.strides[axis] = strides[axis - absent];
            }
            require(size >= 0, "has too few axes");
            viewed.shape[axis] = size;
        }
        return viewed;
    }

    Array view(PyObject *object, const char *axes) {
        const auto array = reinterpret_cast<PyArrayObject *>(object);
        return view(PyArray_DATA(array), PyArray_NDIM(array), PyArray_DIMS(array), PyArray_STRIDES(array), axes);
    }

    static bool is_array_of(int type, PyObject *object) {
        const auto array = reinterpret_cast<PyArrayObject *>(object);
        return PyArray_CheckExact(object) && PyArray_TYPE(array) == type && PyArray_ISNOTSWAPPED(array);
    }

  public:
    Call(PyObject *const *arguments, Py_ssize_t count) : arguments(arguments), count(count) {
        std::fill(std::begin(sizes), std::end(sizes), -1);
    }

    void require(bool holds, const char *otherwise) const {
        if (holds) return;
        PyErr_Format(PyExc_ValueError, "the compiled core's argument %zd %s", taken, otherwise);
        throw PythonError();
    }

    Array array(int type, const char *axes) {
        PyObject *given = next();
        require(given != Py_None, "is None");
        if (is_array_of(type, given)) return view(given, axes);
        if (type == REAL && PyFloat_Check(given))
            return view(&(plain_numbers[taken - 1] = PyFloat_AsDouble(given)), 0, nullptr, nullptr, axes);
        return view(converted[taken - 1] = checked(PyArray_FROM_OTF(given, type, NPY_ARRAY_FORCECAST)), axes);
    }

    // Takes the next argument if it is None.
    bool skips_none() {
        if (next() == Py_None) return true;
        taken--;
        return false;
    }

    Array optional(int type, const char *axes) { return skips_none() ? Array{} : array(type, axes); }

    // Whole numbers from 0 to below `end`, on one or two axes, row after row.
    Indices indices(const char *axes, long end) {
        const Array given = array(REAL, axes);
        Indices read;
        read.reserve(given.shape[0] * given.shape[1]);
        for (long i = 0; i < given.shape[0]; i++)
            for (long j = 0; j < given.shape[1]; j++) {
                require(0 <= given.get(i, j) && given.get(i, j) < end, "is out of range");
                read.push_back(given.get(i, j));
            }
        return read;
    }

    // From the BS of each user: the first user of each BS, with the end after them.
    Indices first_users(long cells) {
        const Indices serving = indices("u", cells);
        require(std::is_sorted(serving.begin(), serving.end()), "does not rise");
        Indices first;
        for (long bs = 0; bs <= cells; bs++)
            first.push_back(std::lower_bound(serving.begin(), serving.end(), bs) - serving.begin());
        return first;
    }

    // A slice of the axis `whole`. It gives the axis `part` its size, and its start is returned.
    long start_of(char part, char whole) {
        Py_ssize_t start, stop, step;
        PyObject *given = next();
        require(PySlice_Check(given), "is no slice");
        if (PySlice_Unpack(given, &start, &stop, &step) < 0) throw PythonError();
        const long size = PySlice_AdjustIndices(size_of(whole), &start, &stop, step);
        require(step == 1 && (size_of(part) < 0 || size_of(part) == size), "does not fit the arguments before it");
        size_of(part) = size;
        return start;
    }

    double number() {
        const double value = PyFloat_AsDouble(next());
        return PyErr_Occurred() ? throw PythonError() : value;
    }

    // With `zeroed`, the work need not write every entry.
    Array result(int type, const char *axes, bool zeroed = false) {
        npy_intp shape[4];
        int axis = 0;
        for (; axes[axis]; axis++) shape[axis] = size_of(axes[axis]);
        PyObject *array = zeroed ? PyArray_ZEROS(axis, shape, type, 0) : PyArray_SimpleNew(axis, shape, type);
        return view(results[made++] = checked(array), axes);
    }

    // Returns the results as a tuple, or null after an error. It is no destructor, since Python may end a daemon
    // thread by unwinding it without the GIL.
    PyObject *finish() {
        PyObject *tuple = PyErr_Occurred() ? nullptr : PyTuple_New(made);
        for (int i = 0; tuple && i < made; i++) PyTuple_SetItem(tuple, i, Py_NewRef(results[i]));
        for (PyObject *each : results) Py_XDECREF(each);
        for (PyObject *each : converted) Py_XDECREF(each);
        return tuple;
    }
};
