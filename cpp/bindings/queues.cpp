#include <pybind11/complex.h>

#include <array>
#include <mutex>
#include <utility>

#include "bindings.hpp"
#include "fluid/crossings.hpp"
#include "queues/counted_passage.hpp"
#include "queues/one_way_epochs.hpp"
#include "runtime/guards.hpp"
#include "runtime/parallel.hpp"

namespace skipfree::bindings {
namespace {

using namespace detail;
using Three = std::array<Matrix, 3>;
using Six = std::array<Matrix, 6>;

PassageMoves moves_of(const Six& m) { return {{m[0], m[1], m[2]}, {m[3], m[4], m[5]}}; }

Streams<double> streams_of(const Matrix& rates, Index rising) {
  return {rates, Vector::Zero(rates.rows()), rising};
}

/// Python threads may share one.
struct SharedSeries {
  SharedSeries(const Passage& passage, const Six& linear, bool marked)
      : series(passage, moves_of(linear), marked) {}

  PassageSeries series;
  std::mutex mutex;
};

Row<Complex> transforms(const Passage& passage, const Row<Complex>& points) {
  Row<Complex> values(points.size());
  parallel_for(points.size(), 300 * cube(passage.start.size()),
               [&](Index i) { values[i] = passage_transform(passage, points[i]); });
  return values;
}

py::list one_way_epochs(const std::vector<std::tuple<Index, Three, Three>>& given,
                        const std::vector<double>& epochs, const StateDistribution& start,
                        const TransientOptions& options,
                        const std::optional<StateDistribution>& limit) {
  std::vector<MarkedPart> parts;
  parts.reserve(given.size());
  for (const auto& [first, a, b] : given)
    parts.push_back({first, {a[0], a[1], a[2]}, {b[0], b[1], b[2]}});
  return to_python(
      without_gil([&] { return at_one_way_epochs(parts, epochs, start, options, limit); }));
}

}  // namespace

void bind_queues(py::module_& module) {
  module.def(
      "riccati",
      [](const Matrix& rates, Index rising) {
        const FlushSubnormals flush;
        return solve_riccati(streams_of(rates, rising)).psi;
      },
      LongCall());
  py::class_<Crossings>(module, "Crossings")
      .def(py::init([](const Matrix& rates, const Matrix& psi) {
        return without_gil([&] {
          const FlushSubnormals flush;
          return Crossings(streams_of(rates, psi.rows()), psi);
        });
      }))
      .def("error", &Crossings::error)
      .def("law", &Crossings::law, LongCall());

  py::class_<Passage>(module, "Passage")
      .def(py::init([](const Six& moves, const Matrix& resume, const Matrix& land,
                       const Vector& start, const Vector& reward) {
        return Passage{moves_of(moves), resume, land, start, reward};
      }))
      .def("transform", transforms, LongCall());
  py::class_<SharedSeries>(module, "PassageSeries")
      .def(py::init([](const Passage& passage, const Six& linear, bool marked) {
        return without_gil([&] { return std::make_unique<SharedSeries>(passage, linear, marked); });
      }))
      .def("flops", [](const SharedSeries& shared, double n) { return shared.series.flops(n); })
      .def(
          "terms",
          [](SharedSeries& shared, Index wanted) {
            const std::lock_guard lock(shared.mutex);
            return shared.series.terms(wanted);
          },
          LongCall());
  module.def("at_one_way_epochs", one_way_epochs);
}

}  // namespace skipfree::bindings
