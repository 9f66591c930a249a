// Chernoff bounds on how far the level moves: up to epoch n, any sum of probabilities is at most
// z^-n times its generating function at z, for every z in (0, 1).
#pragma once

#include "transient/epochs.hpp"
#include "transient/level_vector.hpp"

namespace skipfree::detail {

/// A level above which all the epochs up to `horizon` together have less than `floor`.
/// May be infinite.
double highest_level(const Epochs& chain, const LevelVector& start, double horizon, double floor);

/// A number of levels that the chain falls by `horizon` with a probability below `floor`, from any
/// phase. May be infinite.
double deepest_fall(const Epochs& chain, double horizon, double floor);

}  // namespace skipfree::detail
