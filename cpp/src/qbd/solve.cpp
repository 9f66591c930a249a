#include "qbd/solve.hpp"

#include <utility>

#include "linalg/decompositions.hpp"
#include "qbd/methods.hpp"
#include "qbd/structure.hpp"
#include "runtime/guards.hpp"
#include "runtime/message.hpp"

namespace skipfree {

using namespace detail;

namespace {

constexpr double kMaxResidual = 1e-11;
constexpr double kMaxError = 1e-9;

struct Sojourn {
  Matrix times;  // N
  Diagnostics diagnostics;
  bool trapped;
};

Sojourn sojourn_from(const Blocks<double>& blocks, const Excursions<double>& above,
                     const char* method) {
  const GthLu<double> lu = sojourn<double>(blocks, Vector::Zero(blocks.phases()), above);
  return {
      lu.inverse(), {method, above.iterations, 0, above.error}, above.trapped || lu.has_traps()};
}

Matrix reverse_time(const Matrix& block, const Vector& law) {
  return law.cwiseInverse().asDiagonal() * block.transpose() * law.asDiagonal();
}

/// Runs a method that does best on a recurrent chain. Run backwards in time, a transient chain is
/// recurrent, and it spends the same time in each phase.
template <class Method>
Sojourn preferring_recurrence(const Blocks<double>& blocks, Method method, const char* name) {
  const Drift drift = analyse_drift(blocks);
  const Vector& law = drift.phase_law;
  if (drift.sign <= 0 || law.size() == 0 || law.minCoeff() < 1e-100) {
    return sojourn_from(blocks, method(blocks, drift.recurrent()), name);
  }
  const Blocks<double> dual{reverse_time(blocks.up, law), reverse_time(blocks.local, law),
                            reverse_time(blocks.down, law)};
  Sojourn result = sojourn_from(dual, method(dual, true), name);
  result.times = reverse_time(result.times, law);
  return result;
}

Sojourn run(const Blocks<double>& blocks, QbdMethod method) {
  switch (method) {
    case QbdMethod::logarithmic_reduction:
      return sojourn_from(blocks, logarithmic_reduction(blocks), "logarithmic_reduction");
    case QbdMethod::newton:
      return preferring_recurrence(blocks, newton, "newton");
    case QbdMethod::functional_iteration:
      return preferring_recurrence(blocks, functional_iteration, "functional_iteration");
    default:
      return sojourn_from(blocks, cyclic_reduction<double>(blocks, Vector::Zero(blocks.phases())),
                          "cyclic_reduction");
  }
}

double residual_of(const Blocks<double>& blocks, const Matrix& g, const Matrix& returns) {
  Matrix u = blocks.local;
  u.diagonal().setZero();
  const Vector rates = row_sums(u) + row_sums(blocks.down) + row_sums(blocks.up);
  u.diagonal() = -rates.transpose();
  u += returns;
  Matrix residual = blocks.down;
  multiply_add(u, g, residual);
  if (!residual.allFinite()) return kInfinity;
  return (residual.cwiseAbs().rowwise().sum().transpose().array() / rates.array().max(kTiny))
      .maxCoeff();
}

}  // namespace

QbdSolution detail::solve_blocks(const Blocks<double>& blocks, QbdMethod method) {
  const Index m = blocks.phases();
  require_doubles(14 * real(m) * real(m), "solving this QBD");
  require_flops(100 * cube(m), "solving this QBD");
  Sojourn found = run(blocks, method);
  QbdSolution solution{product(found.times, blocks.down),
                       product(blocks.up, found.times),
                       {},
                       std::move(found.diagnostics)};
  solution.U = product(blocks.up, solution.G);
  Diagnostics& diagnostics = solution.diagnostics;
  diagnostics.residual = residual_of(blocks, solution.G, solution.U);
  solution.U += blocks.local;
  if (!(diagnostics.residual <= kMaxResidual && diagnostics.error_estimate <= kMaxError)) {
    throw ConvergenceError(message(diagnostics.method, " ended with a residual of ",
                                   roughly(diagnostics.residual), " and an estimated error of ",
                                   roughly(diagnostics.error_estimate)));
  }
  if (found.trapped || method == QbdMethod::functional_iteration || method == QbdMethod::newton) {
    // A floor phase that is reached at all is visited for ever.
    for (const Index phase : analyse_drift(blocks).floor_phases) {
      auto column = solution.R.col(phase).array();
      column = (column > 0).select(kInfinity, column);
    }
  }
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

double decay_rate(const QbdSolution& solution) {
  if (!solution.R.allFinite()) return kInfinity;
  return std::min(1.0, spectral_radius(solution.R));
}

}  // namespace skipfree
