#include "transient/epochs.hpp"

#include <cmath>
#include <utility>

namespace skipfree::detail {
namespace {

/// `within` on the diagonal of a period by period block matrix, `onward` above it, and `around` in
/// its lower left corner.
template <class Block>
Matrix cyclic(Index period, const Block& within, const Block& onward, const Block& around) {
  const Index rows = within.rows();
  const Index cols = within.cols();
  Matrix result = Matrix::Zero(period * rows, period * cols);
  for (Index i = 0; i < period; ++i) {
    result.block(i * rows, i * cols, rows, cols) = within;
    result.block(i * rows, (i + 1) % period * cols, rows, cols) += i + 1 < period ? onward : around;
  }
  return result;
}

Transitions<double> cyclic(Index period, const Transitions<double>& within,
                           const Transitions<double>& onward, const Transitions<double>& around) {
  const auto whole = [&](const auto&... blocks) { return cyclic<Matrix>(period, blocks...); };
  Transitions<double> result = blockwise(whole, within, onward, around);
  // The head must keep level 0 in front of level 1.
  const Index size = within.head.rows();
  const Index boundary = within.boundary_phases();
  Indices order;
  for (const bool level0 : {true, false}) {
    for (Index state = 0; state < period * size; ++state) {
      if ((state % size < boundary) == level0) order.push_back(state);
    }
  }
  result.head = result.head(order, order).eval();
  return result;
}

}  // namespace

Epochs::Epochs(Transitions<double> unmarked_rates, Transitions<double> marked_rates)
    : unmarked(std::move(unmarked_rates)),
      marked(std::move(marked_rates)),
      marking_rate(total_rates(marked)),
      weight(marking_rate) {}

Epochs Epochs::every_step(const Transitions<double>& steps, Time time) {
  Epochs chain(blockwise([](const Matrix& block) -> Matrix { return 0 * block; }, steps), steps);
  chain.weight.head.setOnes();
  chain.weight.regular.setOnes();
  chain.all_marked = true;
  chain.poisson_clock = time == Time::continuous;
  return chain;
}

Transitions<double> Epochs::all_moves() const {
  return blockwise([](const Matrix& u, const Matrix& m) -> Matrix { return u + m; }, unmarked,
                   marked);
}

Epochs Epochs::thinned(double kept) const {
  if (kept == 1) return *this;
  return {blockwise([&](const Matrix& u, const Matrix& m) -> Matrix { return u + (1 - kept) * m; },
                    unmarked, marked),
          blockwise([&](const Matrix& m) -> Matrix { return kept * m; }, marked)};
}

Epochs Epochs::folded(Index period) const {
  const auto none = blockwise([](const Matrix& block) -> Matrix { return 0 * block; }, marked);
  Epochs chain(cyclic(period, unmarked, marked, none), cyclic(period, none, none, marked));
  chain.weight.head << weight.head.head(boundary_phases()).replicate(1, period),
      weight.head.tail(phases()).replicate(1, period);
  chain.weight.regular = weight.regular.replicate(1, period);
  return chain;
}

EpochWeights epoch_weights(const EpochClock& chain, double horizon, double floor) {
  const auto mode = static_cast<Index>(horizon);
  if (!chain.poisson_clock) return {mode, Vector::Ones(1)};
  // Outward from the mode and then normalized: no factorial, no overflow, no cancellation.
  std::vector<double> below, above{1};
  for (double weight = 1; count(below) < mode && weight > floor;) {
    weight *= real(mode - count(below)) / horizon;
    below.push_back(weight);
  }
  while (above.back() > floor) above.push_back(above.back() * horizon / real(mode + count(above)));
  Vector weights(count(below) + count(above));
  std::copy(above.begin(), above.end(), std::copy(below.rbegin(), below.rend(), weights.data()));
  return {mode - count(below), weights / weights.sum()};
}

double last_epoch(const EpochClock& chain, double horizon, double floor) {
  if (!chain.poisson_clock) return horizon;
  const double rarity = -std::log(floor);
  return std::ceil(horizon + std::sqrt(2 * rarity * horizon) + rarity);  // Bernstein's inequality
}

}  // namespace skipfree::detail
