// The arguments and results of one call from Python.
//
// Each array's axes are named by letters, as in einsum. A letter takes its size from the first array that has it, and
// every later array must agree. Leading axes may be left out, and then all their indices read the same values.
#pragma once

#include <Python.h>

#include <deque>
#include <string>

#include "array.hpp"

struct PythonError {};  // Python's error indicator is set.

// NumPy's two functions, and its two types.
inline PyObject *asarray, *empty, *REAL, *COMPLEX;

inline bool import_numpy() {
    PyObject *numpy = PyImport_ImportModule("numpy");
    return numpy && (asarray = PyObject_GetAttrString(numpy, "asarray")) &&
           (empty = PyObject_GetAttrString(numpy, "empty")) &&
           (REAL = PyObject_CallMethod(numpy, "dtype", "s", "float64")) &&
           (COMPLEX = PyObject_CallMethod(numpy, "dtype", "s", "complex128"));
}

class Call {
    PyObject *arguments;
    Py_ssize_t taken = 0;
    std::deque<Py_buffer> buffers;
    std::vector<PyObject *> results;
    long sizes[128];

    static PyObject *checked(PyObject *object) { return object ? object : throw PythonError(); }
    PyObject *next() { return checked(PyTuple_GetItem(arguments, taken++)); }

    // Takes over the reference.
    Array view(PyObject *array, const std::string &axes) {
        Py_buffer buffer;
        const int failed = PyObject_GetBuffer(checked(array), &buffer, PyBUF_STRIDED_RO);
        Py_DECREF(array);
        if (failed) throw PythonError();
        buffers.push_back(buffer);
        const int absent = int(axes.size()) - buffer.ndim;
        require(absent >= 0, "has too many axes");
        Array viewed{static_cast<char *>(buffer.buf)};
        for (int axis = 0; axis < int(axes.size()); axis++) {
            long &size = sizes[int(axes[axis])];
            if (axis >= absent) {
                if (size < 0) size = buffer.shape[axis - absent];
                require(size == buffer.shape[axis - absent], "does not fit the arguments before it");
                viewed.strides[axis] = buffer.strides[axis - absent];
            }
            require(size >= 0, "has too few axes");
            viewed.shape[axis] = size;
        }
        return viewed;
    }

  public:
    explicit Call(PyObject *arguments) : arguments(arguments) { std::fill_n(sizes, 128, -1); }

    void require(bool holds, const char *otherwise) const {
        if (holds) return;
        PyErr_Format(PyExc_ValueError, "the compiled core's argument %zd %s", taken, otherwise);
        throw PythonError();
    }

    Array array(PyObject *type, const char *axes) {
        PyObject *given = next();
        require(given != Py_None, "is None");
        return view(PyObject_CallFunctionObjArgs(asarray, given, type, nullptr), axes);
    }

    // Takes the next argument if it is None.
    bool skips_none() {
        if (next() == Py_None) return true;
        taken--;
        return false;
    }

    Array optional(PyObject *type, const char *axes) { return skips_none() ? Array{} : array(type, axes); }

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

    double number() {
        const double value = PyFloat_AsDouble(next());
        return PyErr_Occurred() ? throw PythonError() : value;
    }

    Array result(PyObject *type, const std::string &axes) {
        PyObject *shape = checked(PyTuple_New(axes.size()));
        for (size_t i = 0; i < axes.size(); i++) PyTuple_SetItem(shape, i, PyLong_FromLong(sizes[int(axes[i])]));
        const Array viewed = view(PyObject_CallFunction(empty, "NO", shape, type), axes);
        results.push_back(buffers.back().obj);
        return viewed;
    }

    // Returns the results as a tuple, or null after an error. It is no destructor, since Python may end a daemon
    // thread by unwinding it without the GIL.
    PyObject *finish() {
        PyObject *tuple = PyErr_Occurred() ? nullptr : PyTuple_New(results.size());
        for (size_t i = 0; tuple && i < results.size(); i++) PyTuple_SetItem(tuple, i, Py_NewRef(results[i]));
        for (Py_buffer &buffer : buffers) PyBuffer_Release(&buffer);
        return tuple;
    }
};
