// The level-based recursion of Van Velthoven, Van Houdt and Blondia, for all starts at once.
//
// A path from level r either stays above level 2, and is then a path from level r - 1 moved up, or
// it first passes down to level 2 or to level 1. So each new level takes one more btbT product with
// G, and two convolutions in time with what happens from those two levels.
#pragma once

#include "transient/stepper.hpp"

namespace skipfree::detail {

/// The outcomes by starting level and phase. From levels 0 to 2, less than the plan's floor goes
/// above the level `highest`.
std::vector<std::vector<Outcome>> run_level_recursion(const StepPlan& plan, double horizon,
                                                      Index max_level, Index highest);

/// An estimate of the operations that takes, and of the doubles it stores.
double level_recursion_flops(const StepPlan& plan, double horizon, double max_level,
                             double highest);
double level_recursion_doubles(const StepPlan& plan, double horizon, double max_level,
                               double highest);

}  // namespace skipfree::detail
