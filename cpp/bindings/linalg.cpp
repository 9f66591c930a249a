#include "bindings.hpp"

namespace skipfree::bindings {

void bind_linalg(py::module_& module) {
  py::enum_<ToeplitzMethod>(module, "ToeplitzMethod")
      .value("auto", ToeplitzMethod::automatic)
      .value("direct", ToeplitzMethod::direct)
      .value("fft", ToeplitzMethod::fft);

  py::class_<BlockToeplitz>(module, "BlockToeplitz")
      .def(py::init<Matrix, Index>())
      .def_property_readonly("column", &BlockToeplitz::column)
      .def_property_readonly("terms", &BlockToeplitz::terms)
      .def("multiply", &BlockToeplitz::multiply, LongCall())
      .def("inverse", &BlockToeplitz::inverse, LongCall())
      .def("apply", &BlockToeplitz::apply, LongCall())
      .def("apply_left", &BlockToeplitz::apply_left, LongCall());

  py::class_<SylvesterSolver>(module, "SylvesterSolver")
      .def(py::init([](const MatrixView& a, const MatrixView& b, const std::optional<Matrix>& c) {
        return without_gil([&] { return c ? SylvesterSolver(a, b, *c) : SylvesterSolver(a, b); });
      }))
      .def("solve", &SylvesterSolver::solve, LongCall());

  py::class_<MMatrixLu>(module, "MMatrixLu")
      .def(py::init([](const MatrixView& matrix, const Vector& row_sums) {
        return without_gil([&] { return MMatrixLu(matrix, row_sums); });
      }))
      .def("solve", &MMatrixLu::solve, LongCall())
      .def("solve_left", &MMatrixLu::solve_left, LongCall())
      .def("inverse", &MMatrixLu::inverse, LongCall());

  module.def("stationary_vector", &stationary_vector, LongCall());
}

}  // namespace skipfree::bindings
