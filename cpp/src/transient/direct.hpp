// The direct method: step from epoch to epoch over the levels that hold mass.
#pragma once

#include <functional>

#include "transient/stepper.hpp"

namespace skipfree::detail {

/// The outcomes at increasing `horizons`. It stops early, with fewer outcomes, when the next one
/// would take it past `budget` operations. `observe` is called at every epoch.
std::vector<Outcome> run_direct(Walker& walker, const std::vector<double>& horizons, double budget,
                                const std::function<void()>& observe = {});

/// An estimate of the operations it takes to reach `horizon`, if no mass goes above `highest`.
double direct_flops(const StepPlan& plan, const LevelVector& start, double horizon, double highest);

/// Dropping levels below this leaves eight digits in probabilities of 1e-8 times the tolerance.
inline double stepping_floor(double tolerance) { return 1e-20 * tolerance; }

/// The summed rounding error of probabilities that went through `epochs` steps.
double stepping_error(double epochs);

}  // namespace skipfree::detail
