// Checks a transient request, and turns what a method found into the public result.
#pragma once

#include <functional>

#include "transient/epochs.hpp"
#include "transient/level_vector.hpp"
#include "transient/reset.hpp"

namespace skipfree::detail {

void check_options(const TransientOptions& options, bool marked);

/// The horizon of a time, and of an epoch that counts from 1.
double horizon_of_time(Time kind, double rate_scale, double time);
double horizon_of_epoch(double epoch);

/// The phases of the reset clock that `options` asks for. Early points of a curve need fewer.
Index reset_phases(const Epochs& chain, double horizon, double last_horizon,
                   const TransientOptions& options);

/// The error of a reset clock is proportional to its spread, so a second clock measures it.
/// With a single phase there is none to compare with, and a sum of errors is at most 2.
double clock_error(const ResetClock& clock, const LevelVector& state,
                   const ResetClock& coarse_clock, LevelVector coarse_state);

/// Calls `solve` with the horizons sorted and distinct, and puts its results back in order.
std::vector<TransientResult> in_given_order(
    const std::vector<double>& horizons,
    const std::function<std::vector<TransientResult>(const std::vector<double>&)>& solve);

/// Throws ConvergenceError if the outcome misses the tolerance.
TransientResult report(const Outcome& outcome, const TransientOptions& options);

/// The same with marks. `approximation` is error that the caller asked for, and so is not held to
/// the tolerance.
TransientResult report(const Epochs& chain, Outcome outcome, const TransientOptions& options,
                       double approximation = 0);

}  // namespace skipfree::detail
