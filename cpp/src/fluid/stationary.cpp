// Picks the stationary solver.
#include <algorithm>
#include <cmath>
#include <utility>

#include "fluid/form.hpp"
#include "linalg/require.hpp"

namespace skipfree {

using namespace detail;

namespace {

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
