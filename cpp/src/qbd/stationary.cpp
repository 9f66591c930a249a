// The stationary law of an infinite QBD.
#include <cmath>
#include <utility>

#include "linalg/gth_lu.hpp"
#include "qbd/drift.hpp"
#include "qbd/solve.hpp"
#include "qbd/structure.hpp"
#include "runtime/guards.hpp"
#include "runtime/message.hpp"

namespace skipfree {

using namespace detail;

namespace {

constexpr double kMaxRelativeError = 1e-3;

void require_stable(const Blocks<double>& blocks) {
  const Drift drift = analyse_drift(blocks);
  if (drift.sign < 0) return;
  throw UnstableError(
      message("the chain has no stationary law: its load (the rate up over the "
              "rate down) is ",
              drift.sign == 0 ? 1 : drift.rise / drift.fall,
              drift.phase_law.size() == 0 ? " in a closed class of phases" : "", ", not below 1"));
}

}  // namespace

GeometricLaw detail::geometric_law(const Transitions<double>& chain, QbdMethod method) {
  const Index m = chain.phases();
  QbdSolution solution = solve_blocks(chain, method);
  Matrix censored = chain.head;
  multiply_add(chain.up, solution.G, censored.bottomRightCorner(m, m));
  return {unique_stationary(censored, "the chain, with level 0 numbered first and then level 1,"),
          std::move(solution)};
}

QbdStationary stationary(const Qbd& chain, const QbdSolveOptions& options) {
  const FlushSubnormals flush;
  const Transitions<double> steps = chain.structure().steps();
  require_stable(steps);
  const auto [head, solution] = geometric_law(steps, options.method);

  // Scaled by the mass that each phase has in its level and above, R becomes substochastic.
  const Index m = steps.phases();
  const Vector above = geometric_sum(solution.R, Vector::Ones(m));
  Vector boundary = head.head(steps.boundary_phases());
  Vector initial = head.tail(m).cwiseProduct(above);
  const double total = boundary.sum() + initial.sum();
  boundary /= total;
  initial /= total;
  const Vector exit = above.cwiseInverse();
  const PhaseType level({Time::discrete, boundary.sum(), initial,
                         exit.asDiagonal() * solution.R * above.asDiagonal(), exit});

  // An error in R is compounded once for each level of a typical excursion.
  Diagnostics diagnostics = solution.diagnostics;
  const double mean = level.moment(1);
  const double reach = mean > 0 ? level.moment(2) / mean : 0;
  diagnostics.error_estimate += 4 * kEpsilon * reach;
  if (diagnostics.method == "newton" || diagnostics.method == "functional_iteration") {
    diagnostics.error_estimate += solution.diagnostics.error_estimate * reach;
  }
  if (!(diagnostics.error_estimate <= kMaxRelativeError)) {
    throw ConvergenceError(
        message("the drift is so close to zero that the stationary law would "
                "have a relative error of ",
                roughly(diagnostics.error_estimate)));
  }
  return {std::move(boundary), level, std::move(diagnostics)};
}

}  // namespace skipfree
