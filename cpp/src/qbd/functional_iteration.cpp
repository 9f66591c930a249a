// The fixed point G = (-local - up G)^-1 down, with each solve subtraction-free.
#include <algorithm>
#include <utility>

#include "qbd/methods.hpp"
#include "runtime/guards.hpp"
#include "runtime/message.hpp"

namespace skipfree::detail {
namespace {

constexpr Index kMaxIterations = 100'000;

/// Takes one step, and returns the new G.
Matrix advance(const Blocks<double>& blocks, Excursions<double>& above) {
  poll_interrupt();
  const Index m = blocks.phases();
  const GthLu<double> lu = sojourn<double>(blocks, Vector::Zero(m), above);
  above.trapped |= lu.has_traps();
  Matrix outcomes(m, m + 1);
  outcomes << blocks.down, (above.losses + lu.traps()).transpose();
  lu.solve(outcomes);
  multiply(blocks.up, outcomes.leftCols(m), above.returns);
  multiply(blocks.up, outcomes.rightCols(1), as_column(above.losses));
  ++above.iterations;
  return outcomes.leftCols(m);
}

}  // namespace

Excursions<double> excursions_from(const Blocks<double>& blocks, const Matrix& g, bool recurrent) {
  Matrix passage = g.cwiseMax(0);
  const Vector reached = row_sums(passage);
  if (recurrent) passage.array().colwise() /= reached.transpose().array();
  const Vector missed = recurrent ? Vector::Zero(g.rows()) : Vector((1 - reached.array()).max(0.0));
  return {product(blocks.up, passage), apply(blocks.up, missed)};
}

Excursions<double> iterate_from(const Blocks<double>& blocks, Excursions<double> start,
                                double floor) {
  Matrix g = advance(blocks, start);
  double least_change = kInfinity;
  Index least_at = 0;
  Index last_large = 0;  // the steps from here on measure how slowly the error falls
  for (Index step = 1; step <= kMaxIterations; ++step) {
    Matrix next = advance(blocks, start);
    const auto growth = (next - g).array();
    const double change =
        (growth / (next.array() + kTiny)).max(-growth / (next.array() + floor)).maxCoeff();
    g = std::move(next);
    if (change > 1e-11) last_large = step;
    if (change < least_change) {
      least_change = change;
      least_at = step;
    }
    const bool only_noise = least_change < 1e-13 && step > least_at + least_at / 8 + 4;
    if (change <= 2 * kEpsilon || only_noise) {
      start.error = std::max(change, kEpsilon) * (2 + real(step - last_large) / 4);
      return start;
    }
  }
  throw ConvergenceError(message("G still changes by ", roughly(least_change), " after ",
                                 kMaxIterations, " fixed-point steps; use cyclic reduction"));
}

Excursions<double> functional_iteration(const Blocks<double>& blocks, bool recurrent) {
  const Index m = blocks.phases();
  Excursions<double> above{Matrix::Zero(m, m), row_sums(blocks.up)};
  if (recurrent) {
    // From a stochastic start the convergence is linear even at zero drift. Scaling an early
    // iterate gives one with no entry that G lacks, which periodic phases need.
    Matrix g = advance(blocks, above);
    while (row_sums(g).minCoeff() == 0 && above.iterations < kMaxIterations) {
      g = advance(blocks, above);
    }
    const Index used = above.iterations;
    above = excursions_from(blocks, g, row_sums(g).minCoeff() > 0);
    above.iterations = used;
  }
  return iterate_from(blocks, std::move(above), kTiny);
}

}  // namespace skipfree::detail
