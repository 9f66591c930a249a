#include <utility>

#include "bindings.hpp"

namespace skipfree::bindings {
namespace {

py::list at_epochs_of(const MarkedQbd& chain, const std::vector<double>& epochs,
                      const StateDistribution& start, const TransientOptions& options) {
  return to_python(without_gil([&] { return at_epochs(chain, epochs, start, options); }));
}

template <class Chain, auto Solve>
py::tuple from_all(const Chain& chain, double point, std::optional<Index> max_level,
                   const TransientOptions& options) {
  TransientTable table = without_gil([&] { return Solve(chain, point, max_level, options); });
  py::list rows;
  for (auto& row : table.rows) rows.append(to_python(std::move(row)));
  return py::make_tuple(rows, table.repeats);
}

}  // namespace

void bind_transient(py::module_& module) {
  py::enum_<TransientMethod>(module, "TransientMethod")
      .value("auto", TransientMethod::automatic)
      .value("direct", TransientMethod::direct)
      .value("contour", TransientMethod::contour)
      .value("reset", TransientMethod::reset)
      .value("level_recursion", TransientMethod::level_recursion);

  py::class_<TransientOptions>(module, "TransientOptions")
      .def(py::init<TransientMethod, double, std::optional<Index>, std::optional<Index>, bool>());
  py::class_<StateDistribution>(module, "StateDistribution").def(py::init<Vector, Index, Matrix>());
  py::class_<MarkedQbd>(module, "MarkedQbd")
      .def(py::init([](const Qbd& chain, Matrix down, Matrix local, Matrix up,
                       std::optional<Boundary> boundary) {
        return MarkedQbd(chain,
                         {std::move(down), std::move(local), std::move(up), std::move(boundary)});
      }));

  module.def("at_epochs", at_epochs_of);
  module.def("transient_from_all", from_all<Qbd, transient_from_all>);
  module.def("at_epoch_from_all", from_all<MarkedQbd, at_epoch_from_all>);
}

}  // namespace skipfree::bindings
