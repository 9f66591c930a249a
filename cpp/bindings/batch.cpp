#include <algorithm>
#include <utility>

#include "bindings.hpp"
#include "runtime/guards.hpp"

namespace skipfree::bindings {
namespace {

struct BatchLaws {
  std::vector<std::optional<Stationary>> members;

  /// A row for each member. Those without a law get `missing`.
  template <class Measure>
  [[nodiscard]] Matrix table(const Vector& missing, const Measure& measure) const {
    detail::require_doubles(
        static_cast<double>(members.size()) * static_cast<double>(missing.size()), "this table");
    Matrix rows(members.size(), missing.size());
    Index row = 0;
    for (const std::optional<Stationary>& member : members) {
      detail::poll_interrupt();
      rows.row(row) = member ? Vector(measure(*member, row)) : missing;
      ++row;
    }
    return rows;
  }

  template <class Measure>
  [[nodiscard]] Matrix numbers(double missing, const Measure& measure) const {
    return table(Vector{{missing}},
                 [&](const Stationary& each, Index) { return Vector{{measure(each)}}; });
  }
};

}  // namespace

void bind_batch(py::module_& module) {
  py::class_<BatchLaws>(module, "BatchLaws")
      .def(
          "evaluate",
          [](const BatchLaws& laws, const Matrix& points, int column, const Vector& missing) {
            // One row of points for each member, or one for all.
            return laws.table(missing, [&](const Stationary& each, Index row) {
              const LawValues values = each.law.evaluate(points.row(row % points.rows()));
              return column == 0 ? values.density : column == 1 ? values.cdf : values.sf;
            });
          },
          LongCall())
      .def(
          "level",
          [](const BatchLaws& laws, Index level, Index phases) {
            return laws.table(Vector::Zero(phases),
                              [&](const Stationary& each, Index) { return each.law.level(level); });
          },
          LongCall())
      .def(
          "moment",
          [](const BatchLaws& laws, int order) {
            return laws.numbers(order == 0 ? 1 : detail::kInfinity,
                                [&](const Stationary& each) { return each.law.moment(order); });
          },
          LongCall())
      .def(
          "variance",
          [](const BatchLaws& laws) {
            return laws.numbers(detail::kInfinity,
                                [](const Stationary& each) { return each.law.variance(); });
          },
          LongCall())
      .def("error_estimate", [](const BatchLaws& laws) {
        return laws.numbers(detail::kInfinity,
                            [](const Stationary& each) { return each.diagnostics.error_estimate; });
      });

  py::class_<QbdBatch>(module, "QbdBatch")
      .def(py::init([](const MatrixView& down, const MatrixView& local, const MatrixView& up,
                       std::optional<Boundary> boundary, bool normalize) {
        return without_gil(
            [&] { return QbdBatch(down, local, up, {std::move(boundary), normalize}); });
      }))
      .def("member", &QbdBatch::operator[])
      .def("drift", &QbdBatch::drift, LongCall())
      .def(
          "solve", [](const QbdBatch& batch) { return solve(batch); }, LongCall())
      .def(
          "stationary", [](const QbdBatch& batch) { return BatchLaws{stationary(batch)}; },
          LongCall());
}

}  // namespace skipfree::bindings
