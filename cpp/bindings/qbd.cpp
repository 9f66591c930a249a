#include <utility>

#include "bindings.hpp"

namespace skipfree::bindings {
namespace {

py::tuple solve_for_python(const Qbd& chain, QbdMethod method) {
  QbdSolution found = without_gil([&] { return solve(chain, {method}); });
  return py::make_tuple(std::move(found.G), std::move(found.R), std::move(found.U),
                        to_python(found.diagnostics));
}

py::tuple stationary_for_python(const Qbd& chain, QbdMethod method) {
  QbdStationary found = without_gil([&] { return stationary(chain, {method}); });
  return py::make_tuple(std::move(found.boundary), std::move(found.level),
                        to_python(found.diagnostics));
}

}  // namespace

void bind_qbd(py::module_& module) {
  py::enum_<QbdMethod>(module, "QbdMethod")
      .value("auto", QbdMethod::automatic)
      .value("cyclic_reduction", QbdMethod::cyclic_reduction)
      .value("logarithmic_reduction", QbdMethod::logarithmic_reduction)
      .value("newton", QbdMethod::newton)
      .value("functional_iteration", QbdMethod::functional_iteration);

  py::class_<Boundary>(module, "Boundary")
      .def(py::init<Matrix, Matrix, Matrix, Matrix>())
      .def_readonly("down", &Boundary::down)
      .def_readonly("local", &Boundary::local)
      .def_readonly("up", &Boundary::up)
      .def_readonly("level1_local", &Boundary::level1_local);

  py::class_<Qbd>(module, "Qbd")
      .def(py::init([](const MatrixView& down, const MatrixView& local, const MatrixView& up,
                       std::optional<Boundary> boundary, bool normalize) {
        return Qbd(down, local, up, {std::move(boundary), normalize});
      }))
      .def_property_readonly("continuous",
                             [](const Qbd& chain) { return chain.time() == Time::continuous; })
      .def_property_readonly("down", &Qbd::down)
      .def_property_readonly("local", &Qbd::local)
      .def_property_readonly("up", &Qbd::up)
      .def_property_readonly("boundary", &Qbd::boundary)
      .def("drift", &Qbd::drift, LongCall())
      .def("solve", solve_for_python)
      .def("stationary", stationary_for_python);

  module.def("decay_rate", [](const Matrix& r) { return decay_rate({{}, r, {}, {}}); }, LongCall());
}

}  // namespace skipfree::bindings
