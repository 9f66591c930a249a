// The reset chain of Van Houdt and Blondia.
//
// Its stationary vector, seen at the resets, is the state at the k-th epoch of the chain whose
// marks are kept with probability k / n. That is the last term of a series with k terms.
#pragma once

#include "transient/epochs.hpp"
#include "transient/level_vector.hpp"

namespace skipfree::detail {

/// A chain with discrete epochs, and its horizon, that stand for a reset clock of `phases` phases.
struct ResetClock {
  ResetClock(const Epochs& original, double original_horizon, Index phases);

  Epochs chain;
  double horizon;
  /// The variance of the clock over the square of its mean, to which the error is proportional.
  double spread;
};

/// Levels above `ceiling` may be added to the last one.
Outcome run_reset(const ResetClock& clock, const LevelVector& start, double tolerance,
                  std::optional<Index> ceiling);

}  // namespace skipfree::detail
