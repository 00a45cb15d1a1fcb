// The compiled core as a Python module. setup.py builds it once for each instruction set, and names its INIT_FUNCTION.
//
// Axes: s slot, b BS, u user, k own user, l link, n antenna, p problem.
#include "call.hpp"

#include <new>

#include "ascent.hpp"
#include "beams.hpp"
#include "dual_uplink.hpp"
#include "optimiser.hpp"

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

// Runs work without the GIL. Meanwhile subnormal numbers count as zero: the beams of a user who is being switched off
// pass through them, and many processors are a hundred times slower there.
template <class Work> void compute(Work work) {
    PyThreadState *thread = PyEval_SaveThread();
    bool fitted = true;
#ifdef __SSE2__
    const unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | _MM_FLUSH_ZERO_ON);
#endif
    try {
        work();
    } catch (const std::bad_alloc &) {
        fitted = false;
    }
#ifdef __SSE2__
    _mm_setcsr(mode);
#endif
    PyEval_RestoreThread(thread);
    if (!fitted) PyErr_NoMemory();
}

// Whether a signal's handler has raised an error, for work that runs without the GIL.
bool interrupted() {
    const PyGILState_STATE state = PyGILState_Ensure();
    const bool raised = PyErr_Occurred() || PyErr_CheckSignals();
    PyGILState_Release(state);
    return raised;
}

void leakage_solve(Call &call) {
    LeakageSolve task;
    task.csi = call.array(COMPLEX, "sun");
    task.first_own = call.start_of('k', 'u');
    task.beta = call.array(REAL, "su");
    task.lam = call.array(REAL, "s");
    task.covariances = call.optional(COMPLEX, "unn");
    task.foreign_only = call.number();
    task.solved = call.result(COMPLEX, "skn");
    compute([&] { task.run(); });
}

void by_roots(Call &call) {
    const Array vectors = call.array(COMPLEX, "sun");
    call.require(vectors.has_plain_rows(), "is not contiguous and aligned");
    const Array amounts = call.array(REAL, "su");
    const bool unit = call.number();
    by_roots(vectors, amounts, unit, call.result(COMPLEX, "sun"));
}

void powers(Call &call) {
    const Array vectors = call.array(COMPLEX, "skn");
    powers(vectors, call.result(REAL, "sk"));
}

void rough_start(Call &call) {
    RoughStart task;
    task.csi = call.array(COMPLEX, "sun");
    task.first_own = call.start_of('k', 'u');
    task.foreign_beta = call.array(REAL, "u");
    for (Array *each : {&task.interference, &task.weights}) *each = call.array(REAL, "k");
    for (double *each : {&task.each_w, &task.max_sinr}) *each = call.number();
    task.beta = call.result(REAL, "u");
    task.rates = call.result(REAL, "s");
    task.run();
}

void received_power(Call &call) {
    const Array csi = call.array(COMPLEX, "sun"), beams = call.array(COMPLEX, "skn");
    const long first_own = call.start_of('k', 'u');
    const Array signal = call.result(REAL, "sk");
    received_power(csi, beams, first_own, signal, call.result(REAL, "su"));
}

void search_uplink(Call &call) {
    UplinkSearchTask task;
    const Array csi = call.array(COMPLEX, "sun");
    const long first_own = call.start_of('k', 'u');
    task.solved = call.array(COMPLEX, "skn");
    const long served = task.solved.shape[1];
    task.own = csi.columns(first_own, served);
    for (Array *each : {&task.beta, &task.allowed}) *each = call.array(REAL, "su").columns(first_own, served);
    for (Array *each : {&task.interference, &task.weights}) *each = call.array(REAL, "sk");
    for (Array *each : {&task.lam, &task.rest_rate, &task.rest_w}) *each = call.array(REAL, "s");
    for (double *each : {&task.least_share, &task.limit_w, &task.min_sinr, &task.max_sinr}) *each = call.number();
    for (double *each : {&task.passes, &task.starts}) *each = call.number();
    task.beams = call.result(COMPLEX, "skn", true);
    task.final_beta = call.result(REAL, "sk", true);
    task.mu = call.result(REAL, "s");
    task.capped_beta = call.result(REAL, "sk", true);
    compute([&] { UplinkSearch(task).run(); });
}

void ascend(Call &call) {
    AscentTask task;
    task.csi = call.array(COMPLEX, "sbun");
    task.start = call.array(COMPLEX, "pun");
    task.rows = call.indices("p", task.csi.shape[0]);
    task.first = call.first_users(task.csi.shape[1]);
    task.white_errors = call.optional(REAL, "bu");
    task.covariances = call.optional(COMPLEX, "bunn");
    task.credit_bps = call.array(REAL, "p");
    task.fixed_price = call.optional(REAL, "p");
    task.weights = call.array(REAL, "u");
    task.limit_w = call.array(REAL, "b");
    task.relative_inefficiency = call.array(REAL, "b");
    for (double *each : {&task.bps_per_nat, &task.inefficiency, &task.idle_w, &task.tolerance, &task.max_passes})
        *each = call.number();
    task.plain_passes = call.number();
    task.best = call.result(COMPLEX, "pun");
    task.value = call.result(REAL, "p");
    task.capped = call.result(REAL, "p");
    task.interrupted = interrupted;
    compute([&] { Ascent(task).run(); });
}

void optimise(Call &call) {
    OptimiserTask task;
    for (Array *each : {&task.beta, &task.power_w, &task.weights}) *each = call.array(REAL, "u");
    for (Array *each : {&task.lam, &task.limit_w, &task.relative_inefficiency}) *each = call.array(REAL, "b");
    task.min_sinrs = call.optional(REAL, "u");
    Links &links = task.links;
    links.first = call.first_users(task.lam.shape[0]);
    links.users = call.indices("bl", task.beta.shape[0]);
    links.gains = call.array(REAL, "bl");
    links.spectra = call.array(REAL, "bn");
    links.errors = call.optional(REAL, "bl");
    if (!call.skips_none()) links.pilots = call.indices("u", task.beta.shape[0]);
    call.require(links.find_own(), "comes after links that lack an own user");
    for (double *each : {&task.bps_per_nat, &task.inefficiency, &task.idle_w, &task.max_passes, &task.tolerance})
        *each = call.number();
    task.max_sinr = call.number();
    task.fixed_efficiency = call.optional(REAL, "");
    task.active_to_race = call.optional(REAL, "b");
    task.beta_found = call.result(REAL, "u");
    task.lam_found = call.result(REAL, "b");
    task.power_found = call.result(REAL, "u");
    task.gains = call.result(REAL, "ul");
    for (Array *each : {&task.direct, &task.disturbance}) *each = call.result(REAL, "u");
    task.capped = call.result(REAL, "");
    task.interrupted = interrupted;
    compute([&] { Optimiser(task).run(); });
}

template <void function(Call &)> PyObject *called(PyObject *, PyObject *const *arguments, Py_ssize_t count) {
    Call call(arguments, count);
    try {
        function(call);
    } catch (const PythonError &) {
    } catch (const std::bad_alloc &) {
        PyErr_NoMemory();
    }
    return call.finish();
}

template <void function(Call &)> PyMethodDef exported(const char *name) {
    const auto untyped = reinterpret_cast<void (*)()>(called<function>);
    return {name, reinterpret_cast<PyCFunction>(untyped), METH_FASTCALL, nullptr};
}

// The builds that this processor can run, the fastest first.
PyObject *supported(PyObject *, PyObject *) {
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return Py_BuildValue("(ss)", "avx2", "generic");
#endif
    return Py_BuildValue("(s)", "generic");
}

PyMethodDef functions[] = {
    {"supported", supported, METH_NOARGS, nullptr},
    exported<leakage_solve>("leakage_solve"),
    exported<by_roots>("by_roots"),
    exported<powers>("powers"),
    exported<rough_start>("rough_start"),
    exported<received_power>("received_power"),
    exported<search_uplink>("search_uplink"),
    exported<ascend>("ascend"),
    exported<optimise>("optimise"),
    {},
};
PyModuleDef definition = {PyModuleDef_HEAD_INIT, "joulebeam's compiled core", nullptr, -1, functions};

PyMODINIT_FUNC INIT_FUNCTION() { return _import_array() < 0 ? nullptr : PyModule_Create(&definition); }
