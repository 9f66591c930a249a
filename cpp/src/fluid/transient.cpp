// Picks the transient solver.
#include <algorithm>
#include <cmath>
#include <utility>

#include "fluid/form.hpp"
#include "linalg/row_checks.hpp"

namespace skipfree {

using namespace detail;

namespace {

constexpr double kRandomizationBudget = 4e9;

class StartForm : public FluidForm {
 public:
  explicit StartForm(FluidStart start) : start_(std::move(start)) {}

  [[nodiscard]] FluidValues by_phase(const Vector& points) const override {
    FluidValues values = zero_values(points.size(), start_.phases.size());
    for (Index i = 0; i < points.size(); ++i) {
      (points[i] < start_.level ? values.sf : values.cdf).row(i) = start_.phases;
      if (points[i] == start_.level) values.atom.row(i) = start_.phases;
    }
    return values;
  }

  [[nodiscard]] double centre_near(double /*level*/) const override { return start_.level; }

  [[nodiscard]] Vector moment_by_phase(int order, double centre) const override {
    return std::pow(start_.level - centre, order) * start_.phases;
  }

 private:
  FluidStart start_;
};

void check_fluid_start(const Layout& layout, double time, const FluidStart& start) {
  if (!(time >= 0 && time < kInfinity)) {
    throw ModelError(message("t is ", time, ", not finite and at least 0"));
  }
  if (!(start.level >= 0 && start.level <= layout.capacity() && start.level < kInfinity)) {
    throw ModelError(message("the start level is ", start.level, ", outside the buffer"));
  }
  require_shape("the start phases", start.phases, 1, layout.phases());
  require_nonnegative("the start phases", start.phases);
  if (!(std::abs(start.phases.sum() - 1) <= kRowTolerance)) {
    throw ModelError(message("the start phases sum to ", start.phases.sum(), ", not 1"));
  }
}

SolvedFluid solve_transient(const FluidStructure& model, double time, const FluidStart& start,
                            const FluidTransientOptions& options) {
  if (time == 0) return {std::make_shared<StartForm>(start), {"start"}};
  const FluidRegion& region = model.layout.regions[0];
  const bool can_randomize = model.is_plain() && start.level == 0 &&
                             region.rates.maxCoeff() * time < model.layout.capacity();
  if (options.method == FluidTransientMethod::randomization && !can_randomize) {
    model.plain("randomization");
    throw ModelError("randomization needs an empty start and a buffer that cannot fill by then");
  }
  if (options.method == FluidTransientMethod::randomization ||
      (options.method == FluidTransientMethod::automatic && can_randomize &&
       randomization_flops(region, time) <= kRandomizationBudget)) {
    return transient_by_randomization(region, time, start.phases);
  }
  const auto invert_cells = [&](const Layout& cells) {
    return transient_by_inversion(cells, time, start, options.tolerance);
  };
  if (!model.checked_region_at) return invert_cells(model.layout);
  return refined(model, invert_cells, options.tolerance, start.level,
                 std::max(1e-2 * options.tolerance, 1e-8));
}

}  // namespace

FluidResult transient(const FluidQueue& queue, double time, const FluidStart& start,
                      const FluidTransientOptions& options) {
  check_fluid_start(queue.structure().layout, time, start);
  require_tolerance(options.tolerance);
  const FlushSubnormals flush;
  SolvedFluid solved = solve_transient(queue.structure(), time, start, options);
  return {FluidLaw(std::move(solved.form)), std::move(solved.diagnostics)};
}

}  // namespace skipfree
