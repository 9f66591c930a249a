// Picks the stationary solver, and holds the one that takes every piecewise-constant model.
#include <algorithm>
#include <cmath>
#include <utility>

#include "fluid/form.hpp"
#include "model/checks.hpp"

namespace skipfree {

using namespace detail;

namespace {

class BufferForm : public FluidForm {
 public:
  explicit BufferForm(Buffer<double> buffer) : buffer_(std::move(buffer)) {}

  [[nodiscard]] FluidValues by_phase(const Vector& points) const override {
    FluidValues values = zero_values(points.size(), buffer_.layout().phases());
    for (Index i = 0; i < points.size(); ++i) {
      poll_interrupt();
      set_sample(values, i, buffer_.at(points[i]));
    }
    return values;
  }

  [[nodiscard]] double centre_near(double level) const override {
    return nearest_node(buffer_.layout(), level);
  }

  [[nodiscard]] Vector moment_by_phase(int order, double centre) const override {
    return buffer_.moment(order, centre);
  }

 private:
  Buffer<double> buffer_;
};

/// By how much a relative change of the rates can be magnified, near the mean level.
double sensitivity(const Layout& layout, Index rungs) {
  const double thin_slabs = std::ldexp(1, static_cast<int>(rungs) - 6) + 1;
  if (layout.regions.size() > 16) return thin_slabs * real(count(layout.regions));
  double sum = 0;
  for (const FluidRegion& region : layout.regions) {
    const FluidDrift drift = drift_of(region);
    sum += 1 + std::min(thin_slabs, drift.gross / (std::abs(drift.net) + kTiny));
  }
  return sum;
}

SolvedFluid solve_stationary(const FluidStructure& model, const FluidSolveOptions& options) {
  const Layout& layout = model.layout;
  switch (options.method) {
    case FluidMethod::spectral:
    case FluidMethod::matrix_exponent:
      model.plain("this method");
      return stationary_by_modes(layout, options);
    case FluidMethod::qbd:
      model.plain("the QBD reduction");
      if (!layout.is_endless()) throw ModelError("the QBD reduction needs an infinite buffer");
      return stationary_by_riccati(layout, options.method);
    case FluidMethod::automatic:
    case FluidMethod::doubling:
      break;
  }
  if (model.checked_region_at) {
    return refined(model, stationary_by_slabs, options.tolerance, last_rise(model), 1e-18);
  }
  if (model.is_plain() && layout.is_endless()) return stationary_by_riccati(layout, options.method);
  return stationary_by_slabs(layout);
}

}  // namespace

SolvedFluid detail::stationary_by_slabs(Layout layout) {
  if (layout.is_endless()) drift_of(layout.regions.back()).require_negative();
  Buffer<double> buffer(std::make_shared<Layout>(std::move(layout)));
  Diagnostics diagnostics{"doubling", buffer.rungs(), buffer.imbalance(),
                          64 * kEpsilon * sensitivity(buffer.layout(), buffer.rungs())};
  if (!(diagnostics.residual < 1e-9)) {
    throw ConvergenceError(message("the phases of the fluid queue miss their balance by ",
                                   roughly(diagnostics.residual)));
  }
  return {std::make_shared<BufferForm>(std::move(buffer)), std::move(diagnostics)};
}

FluidResult stationary(const FluidQueue& queue, const FluidSolveOptions& options) {
  require_tolerance(options.tolerance);
  const FlushSubnormals flush;
  SolvedFluid solved = solve_stationary(queue.structure(), options);
  if (!queue.structure().checked_region_at && !(solved.diagnostics.error_estimate <= 0.05)) {
    throw ConvergenceError("the drift is so close to zero that no digits of this law are left");
  }
  return {FluidLaw(std::move(solved.form)), std::move(solved.diagnostics)};
}

double loss_rate(const FluidQueue& queue, const FluidLaw& law) {
  const FluidStructure& model = queue.structure();
  const double capacity = model.layout.capacity();
  if (model.layout.is_endless()) return 0;
  const FluidRegion top =
      model.checked_region_at ? model.checked_region_at(capacity) : model.layout.regions.back();
  const FluidValues full = law.by_phase(Vector::Constant(1, capacity));
  require_shape("the law at one level", full.atom, 1, queue.phases());
  double loss = 0;
  for (Index i = 0; i < queue.phases(); ++i) {
    loss += full.atom(0, i) * std::max(top.rates[i], 0.0);
    if (model.layout.upper[i] == Barrier::reflecting) {
      loss += full.density(0, i) * top.variances[i] / 2;
    }
  }
  return loss;
}

}  // namespace skipfree
