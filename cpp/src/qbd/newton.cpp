// Newton's method for down + local G + up G^2 = 0, from G = 0. Each step is a Sylvester equation.
#include <optional>
#include <utility>

#include "qbd/methods.hpp"
#include "runtime/guards.hpp"
#include "skipfree/errors.hpp"
#include "skipfree/sylvester.hpp"

namespace skipfree::detail {
namespace {

constexpr Index kMaxSteps = 100;
constexpr double kAcceptedNoise = 1e-11;

/// The same equation as a generator whose rows have total rate 1.
Blocks<double> equilibrated(Blocks<double> blocks) {
  blocks.local.diagonal().setZero();
  const Vector rates = row_sums<double>(blocks.down + blocks.local + blocks.up);
  for (Matrix* block : {&blocks.down, &blocks.local, &blocks.up}) {
    block->array().colwise() /= rates.transpose().array().max(kTiny);
  }
  blocks.local.diagonal().setConstant(-1);
  return blocks;
}

std::optional<SylvesterSolver> factor_derivative(const Matrix& up, const Matrix& g,
                                                 const Matrix& u) {
  try {
    return SylvesterSolver(up, g, u);
  } catch (const ModelError&) {
    return std::nullopt;  // singular
  }
}

}  // namespace

Excursions<double> newton(const Blocks<double>& blocks, bool recurrent) {
  const Index m = blocks.phases();
  const Blocks<double> scaled = equilibrated(blocks);
  Matrix g = Matrix::Zero(m, m);
  double error = kInfinity;
  Index steps = 0;
  while (steps < kMaxSteps) {
    const Matrix u = scaled.local + product(scaled.up, g);
    const std::optional<SylvesterSolver> derivative = factor_derivative(scaled.up, g, u);
    if (!derivative) break;
    const Matrix correction = derivative->solve(scaled.down + product(u, g));
    // The inverse derivative has one sign, so this bounds the effect of rounding in the residual.
    const double noise = kEpsilon * derivative->solve(g).cwiseAbs().maxCoeff();
    const double size = correction.cwiseAbs().maxCoeff();
    g -= correction;
    ++steps;
    error = size + noise;
    if (size <= 4 * noise) break;
  }
  // A phase that is left only very rarely can halt the steps short of the solution.
  if (recurrent) error = std::max(error, (1 - row_sums(g).array()).abs().maxCoeff());
  Excursions<double> result =
      excursions_from(blocks, g, recurrent && row_sums(g).minCoeff() > kAcceptedNoise);
  result.iterations = steps;
  result.error = error;
  // Near zero drift the derivative is singular along the row sums of G, and half the digits are
  // lost. With those sums set to 1, a few fixed-point steps bring the digits back.
  return error <= kAcceptedNoise ? result : iterate_from(blocks, std::move(result), 1);
}

}  // namespace skipfree::detail
