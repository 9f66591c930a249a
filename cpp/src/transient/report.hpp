// Turns what a method found into the public result.
#pragma once

#include "transient/epochs.hpp"
#include "transient/level_vector.hpp"

namespace skipfree::detail {

/// Throws ConvergenceError if the outcome misses the tolerance.
TransientResult report(const Outcome& outcome, const TransientOptions& options);

/// The same with marks. `approximation` is error that the caller asked for, and so is not held to
/// the tolerance.
TransientResult report(const Epochs& chain, Outcome outcome, const TransientOptions& options,
                       double approximation = 0);

}  // namespace skipfree::detail
