// The stationary law of an infinite QBD.
#include <utility>

#include "laws/form.hpp"
#include "linalg/stationary_vector.hpp"
#include "qbd/drift.hpp"
#include "qbd/solve.hpp"
#include "qbd/structure.hpp"
#include "runtime/guards.hpp"

namespace skipfree {

using namespace detail;

GeometricLaw detail::geometric_law(const Transitions<double>& chain, QbdMethod method) {
  const Index m = chain.phases();
  QbdSolution solution = solve_blocks(chain, method);
  Matrix censored = chain.head;
  multiply_add(chain.up, solution.G, censored.bottomRightCorner(m, m));
  return {unique_stationary(censored, "the chain"), std::move(solution)};
}

Stationary stationary(const Qbd& chain, const QbdSolveOptions& options) {
  const FlushSubnormals flush;
  const Transitions<double> steps = chain.structure().steps();
  analyse_drift(steps).require_stable();
  const auto [head, solution] = geometric_law(steps, options.method);
  return stationary_result(
      geometric_form(head.head(steps.boundary_phases()), head.tail(steps.phases()), solution.R),
      solution.diagnostics);
}

}  // namespace skipfree
