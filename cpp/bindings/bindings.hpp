// What the binding files share. They convert arguments and release the GIL, and do no mathematics.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "skipfree/skipfree.hpp"

namespace skipfree::bindings {

namespace py = pybind11;

/// Releases the GIL, and takes it back now and then to look for Ctrl-C.
class Released {
 public:
  Released()
      : interrupt_([] {
          const py::gil_scoped_acquire gil;
          if (PyErr_CheckSignals() != 0) throw py::error_already_set();
        }) {}

 private:
  py::gil_scoped_release release_;
  InterruptScope interrupt_;
};

using LongCall = py::call_guard<Released>;

template <class Call>
auto without_gil(const Call& call) {
  const Released released;
  return call();
}

inline py::tuple to_python(const Diagnostics& d) {
  return py::make_tuple(d.method, d.iterations, d.residual, d.error_estimate);
}

inline Time time_of(bool continuous) { return continuous ? Time::continuous : Time::discrete; }

void bind_linalg(py::module_& module);
void bind_laws(py::module_& module);
void bind_qbd(py::module_& module);
void bind_transient(py::module_& module);

}  // namespace skipfree::bindings
