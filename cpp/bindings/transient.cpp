#include <utility>

#include "bindings.hpp"

namespace skipfree::bindings {
namespace {

py::list results_to_python(std::vector<TransientResult> results) {
  py::list list;
  for (TransientResult& result : results) {
    list.append(py::make_tuple(std::move(result.state.boundary), result.state.first_level,
                               std::move(result.state.levels), std::move(result.level_error),
                               result.unplaced, to_python(result.diagnostics)));
  }
  return list;
}

template <class Chain, auto Solve>
py::list from_one(const Chain& chain, const std::vector<double>& points,
                  const StateDistribution& start, const TransientOptions& options) {
  return results_to_python(without_gil([&] { return Solve(chain, points, start, options); }));
}

template <class Chain, auto Solve>
py::tuple from_all(const Chain& chain, double point, std::optional<Index> max_level,
                   const TransientOptions& options) {
  TransientTable table = without_gil([&] { return Solve(chain, point, max_level, options); });
  py::list rows;
  for (auto& row : table.rows) rows.append(results_to_python(std::move(row)));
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

  module.def("transient", from_one<Qbd, transient>);
  module.def("at_epochs", from_one<MarkedQbd, at_epochs>);
  module.def("transient_from_all", from_all<Qbd, transient_from_all>);
  module.def("at_epoch_from_all", from_all<MarkedQbd, at_epoch_from_all>);
}

}  // namespace skipfree::bindings
