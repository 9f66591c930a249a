#include "transient/request.hpp"

#include <cmath>

#include "laws/values.hpp"
#include "linalg/require.hpp"
#include "runtime/guards.hpp"

namespace skipfree::detail {

namespace {

constexpr double kMaxWholeNumber = 9007199254740992.0;  // 2^53
constexpr double kMaxPoissonMean = 1e30;

void check_count(const char* name, double value, double least) {
  if (!(value >= least) || value != std::floor(value) || std::isinf(value)) {
    throw ModelError(message(name, " is ", value, ", not a whole number of at least ", least));
  }
  if (value > kMaxWholeNumber)
    throw LimitError(message(name, " is ", value, "; the limit is 2^53"));
}

}  // namespace

void check_options(const TransientOptions& options, bool marked) {
  require_tolerance(options.tolerance);
  if (options.tolerance < 4 * kEpsilon) {
    throw ConvergenceError(message("tol is ", options.tolerance,
                                   ", below the rounding error of a probability; for far tails, "
                                   "the direct method keeps relative accuracy"));
  }
  if (options.phases && options.method != TransientMethod::reset) {
    throw ModelError("phases belongs to the reset method, which was not asked for");
  }
  if (options.phases) check_count("phases", real(*options.phases), 1);
  if (options.ceiling) check_count("ceiling", real(*options.ceiling), 1);
  if (options.after && !marked) throw ModelError("after applies to marked epochs, not to times");
}

double horizon_of_time(Time kind, double rate_scale, double time) {
  if (kind == Time::discrete) {
    check_count("t", time, 0);
    return time;
  }
  if (!(time >= 0) || std::isinf(time)) {
    throw ModelError(message("t is ", time, ", not a finite time of at least 0"));
  }
  const double horizon = time * rate_scale;
  if (horizon > kMaxPoissonMean) {
    throw LimitError(message("t is ", time, ", which is ", roughly(horizon),
                             " times the shortest mean stay; the limit is ", kMaxPoissonMean));
  }
  return horizon;
}

std::vector<double> horizons_of_times(Time kind, double rate_scale, std::vector<double> times) {
  for (double& time : times) time = horizon_of_time(kind, rate_scale, time);
  return times;
}

double horizon_of_epoch(double epoch) {
  check_count("n", epoch, 1);
  return epoch - 1;
}

std::vector<TransientResult> in_given_order(
    const std::vector<double>& horizons,
    const std::function<std::vector<TransientResult>(const std::vector<double>&)>& solve) {
  if (horizons.empty()) return {};
  require_doubles(64 * real(count(horizons)), "storing the results");
  std::vector<double> distinct = horizons;
  sort_distinct(distinct);
  std::vector<TransientResult> found = solve(distinct);
  if (distinct == horizons) return found;
  std::vector<TransientResult> results;
  results.reserve(horizons.size());
  for (const double horizon : horizons) results.push_back(found[position_in(distinct, horizon)]);
  return results;
}

}  // namespace skipfree::detail
