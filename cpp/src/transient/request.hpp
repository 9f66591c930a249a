// Checks a transient request, and turns its times or epochs into horizons.
#pragma once

#include <functional>

#include "skipfree/transient.hpp"

namespace skipfree::detail {

void check_options(const TransientOptions& options, bool marked);

/// The horizon of a time, and of an epoch that counts from 1.
double horizon_of_time(Time kind, double rate_scale, double time);
std::vector<double> horizons_of_times(Time kind, double rate_scale, std::vector<double> times);
double horizon_of_epoch(double epoch);

/// Calls `solve` with the horizons sorted and distinct, and puts its results back in order.
std::vector<TransientResult> in_given_order(
    const std::vector<double>& horizons,
    const std::function<std::vector<TransientResult>(const std::vector<double>&)>& solve);

}  // namespace skipfree::detail
