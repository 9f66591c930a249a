#include "qbd/solve.hpp"

#include <algorithm>
#include <utility>

#include "linalg/decompositions.hpp"
#include "qbd/structure.hpp"
#include "restricted/dense_blocks.hpp"
#include "runtime/guards.hpp"
#include "skip_free/passage.hpp"
#include "skipfree/errors.hpp"

namespace skipfree {

using namespace detail;

namespace {

Sojourn run(const Blocks<double>& blocks, QbdMethod method) {
  switch (method) {
    case QbdMethod::logarithmic_reduction:
      return sojourn_after(blocks, logarithmic_reduction(blocks), "logarithmic_reduction");
    case QbdMethod::newton:
      return solve_sojourn(blocks, analyse_drift(blocks), JumpMethod::newton, true);
    case QbdMethod::functional_iteration:
      return solve_sojourn(blocks, analyse_drift(blocks), JumpMethod::functional_iteration, true);
    default:
      return sojourn_after(blocks, cyclic_reduction<double>(blocks, Vector::Zero(blocks.phases())),
                           "cyclic_reduction");
  }
}

}  // namespace

QbdSolution detail::solve_blocks(const Blocks<double>& blocks, QbdMethod method) {
  const Index m = blocks.phases();
  require_doubles(4 * real(m) * real(m), "solving this QBD");
  if (std::optional<QbdSolution> found = solve_if_restricted(blocks, method))
    return std::move(*found);
  require_doubles(14 * real(m) * real(m), "solving this QBD");
  require_flops(100 * cube(m), "solving this QBD");
  Sojourn found = run(blocks, method);
  QbdSolution solution{product(found.times, blocks.down),
                       product(blocks.up, found.times),
                       {},
                       std::move(found.diagnostics)};
  solution.U = product(blocks.up, solution.G);
  solution.diagnostics.residual = passage_residual(blocks, solution.G, solution.U);
  solution.U += blocks.local;
  require_accurate(solution.diagnostics);
  // Only a phase that never gets any lower can be visited for ever.
  if (row_sums(solution.G).minCoeff() == 0) analyse_drift(blocks).mark_endless_visits(solution.R);
  return solution;
}

QbdSolution solve(const Qbd& chain, const QbdSolveOptions& options) {
  const FlushSubnormals flush;
  const QbdStructure& structure = chain.structure();
  if (structure.time == Time::discrete) return solve_blocks(structure.blocks, options.method);
  QbdSolution solution = solve_blocks(structure.scaled_blocks(), options.method);
  solution.U *= structure.rate_scale;
  return solution;
}

double decay_rate(const MatrixView& r) {
  if (r.rows() != r.cols()) throw ModelError("R must be square");
  if (!r.allFinite()) return kInfinity;
  return std::min(1.0, spectral_radius(r));
}

}  // namespace skipfree
