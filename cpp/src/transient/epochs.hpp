// The one problem that every transient question is reduced to.
//
// With unmarked rates U and marked rates M, the time spent in each state between marked transitions
// n and n + 1 is the coefficient of z^n in start (-U - z M)^-1. Weighted by the rate of marking, it
// is the law of the state at which that stretch ends. A "horizon" is such an n. For the state after
// t steps, every move is marked and the horizon is t. In continuous time the chain is uniformized,
// and the horizon is the mean of a Poisson number of steps.
#pragma once

#include "blocks/blocks.hpp"
#include "skipfree/transient.hpp"

namespace skipfree::detail {

struct EpochClock {
  bool poisson_clock = false;
};

struct Epochs : EpochClock {
  Epochs(Transitions<double> unmarked_rates, Transitions<double> marked_rates);

  /// Every step of a stochastic chain is an epoch.
  static Epochs every_step(const Transitions<double>& steps, Time time);

  [[nodiscard]] Index phases() const { return marked.phases(); }
  [[nodiscard]] Index head_size() const { return marked.head.rows(); }
  [[nodiscard]] Index boundary_phases() const { return marked.boundary_phases(); }
  [[nodiscard]] Transitions<double> all_moves() const;

  /// Each mark is kept with probability `kept`, and otherwise the move is unmarked.
  [[nodiscard]] Epochs thinned(double kept) const;

  /// Counts marks modulo `period` in the phase, with the count as its leading digit, and marks only
  /// the one that wraps around. The weights stay those of this chain.
  [[nodiscard]] Epochs folded(Index period) const;

  Transitions<double> unmarked, marked;  ///< a marked local block keeps its diagonal
  ByState<double> marking_rate;
  ByState<double> weight;  ///< turns times into probabilities
  bool all_marked = false;
};

/// The epochs that make up a horizon, from `first` on, with their probabilities.
struct EpochWeights {
  Index first = 0;
  Vector weights;

  [[nodiscard]] Index last() const { return first + weights.size() - 1; }
};

/// Leaves out Poisson probabilities that add up to less than `floor`.
EpochWeights epoch_weights(const EpochClock& chain, double horizon, double floor);

/// A bound on `epoch_weights(...).last()` that costs nothing.
double last_epoch(const EpochClock& chain, double horizon, double floor);

/// The same for `first`. It may be negative.
inline double first_epoch(const EpochClock& chain, double horizon, double floor) {
  return 2 * horizon - last_epoch(chain, horizon, floor);
}

}  // namespace skipfree::detail
