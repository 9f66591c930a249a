#include "transient/report.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "laws/values.hpp"
#include "model/checks.hpp"
#include "runtime/guards.hpp"
#include "runtime/message.hpp"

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

/// From the state that a marked move leaves to the one that it enters.
void make_marked_move(const Epochs& chain, Outcome& outcome) {
  const Index m = chain.phases();
  const Transitions<double>& marked = chain.marked;
  LevelVector& from = outcome.state;
  from.head.array() /= chain.weight.head.array().max(kTiny);
  from.levels.array().rowwise() /= chain.weight.regular.array().max(kTiny);
  if (from.levels.rows() == 0 || !from.head.isZero(0)) from.cover(2, 3);
  const Index rows = from.levels.rows();
  const Index low = std::max<Index>(2, from.first - 1);

  LevelVector to(chain.head_size(), m);
  to.cover(low, from.end() + 1);
  to.head = product(from.head, marked.head);
  multiply_add(from.levels, marked.local, to.levels.middleRows(from.first - low, rows));
  multiply_add(from.levels, marked.up, to.levels.bottomRows(rows));
  const Index falling = from.first == 2 ? rows - 1 : rows;
  multiply_add(from.levels.bottomRows(falling), marked.down, to.levels.topRows(falling));
  if (from.first == 2) {
    multiply_add(from.at(2), marked.down, to.head.tail(m));
    multiply_add(from.head.tail(m), marked.up, to.at(2));
  }
  if (const Index size = outcome.level_error.size(); size > 0) {
    // An error may move to either neighbour. The first entry is for level 1.
    Vector spread = Vector::Zero(to.levels.rows() + 1);
    for (Index shift = 0; shift < 3; ++shift)
      spread.segment(shift, size - 1) += outcome.level_error.tail(size - 1);
    spread.head(2).array() += outcome.level_error[0];
    outcome.level_error = spread;
  }
  from = std::move(to);
}

/// Levels 1 and up in one table, without empty rows at its ends.
TransientResult tabulate(const Outcome& outcome) {
  const Index m = outcome.state.phases();
  const LevelVector& state = outcome.state;
  const bool has_errors = outcome.level_error.size() > 0;
  const auto empty = [&](Index level) {
    return state.at(level).isZero(0) &&
           (!has_errors || outcome.level_error[level - state.first + 1] == 0);
  };
  Index low = state.first;
  Index high = state.end();
  while (low < high && empty(high - 1)) --high;
  while (low < high && empty(low)) ++low;
  const bool from_one =
      low == high || !state.head.tail(m).isZero(0) || (has_errors && outcome.level_error[0] > 0);
  const Index rows = high - low;
  const Index first = from_one ? 1 : low;
  const Index total = rows == 0 ? 1 : high - first;
  require_doubles(real(total) * real(m), "a table of these levels");

  TransientResult result{{state.head.head(state.head.size() - m), first, Matrix(total, m)}};
  result.state.levels.topRows(total - rows).setZero();
  result.state.levels.bottomRows(rows) = state.levels.middleRows(low - state.first, rows);
  if (from_one) result.state.levels.row(0) = state.head.tail(m);
  if (has_errors) {
    result.level_error = Vector::Zero(total);
    result.level_error.tail(rows) = outcome.level_error.segment(low - state.first + 1, rows);
    if (from_one) result.level_error[0] = outcome.level_error[0];
  }
  return result;
}

void apply_ceiling(TransientResult& result, Index ceiling) {
  StateDistribution& state = result.state;
  const Index kept = std::max<Index>(0, ceiling - state.first_level);
  const Index merged = state.levels.rows() - kept;
  if (merged <= 0) return;
  state.levels.row(kept) = state.levels.bottomRows(merged).colwise().sum().eval();
  state.levels.conservativeResize(kept + 1, Eigen::NoChange);
  state.first_level = std::min(state.first_level, ceiling);
  if (result.level_error.size() == 0) return;
  result.level_error[kept] = result.level_error.tail(merged).sum();
  result.level_error.conservativeResize(kept + 1);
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

double horizon_of_epoch(double epoch) {
  check_count("n", epoch, 1);
  return epoch - 1;
}

Index reset_phases(const Epochs& chain, double horizon, double last_horizon,
                   const TransientOptions& options) {
  if (chain.poisson_clock) {
    if (options.phases) return *options.phases;
    throw ModelError("in continuous time the reset method is never exact, so it needs phases");
  }
  const Index exact = static_cast<Index>(horizon) + 1;
  if (real(options.phases.value_or(exact)) > last_horizon + 1) {
    throw ModelError(message("phases is ", options.phases.value_or(exact), ", but ",
                             last_horizon + 1, " already make the reset method exact"));
  }
  return std::min(options.phases.value_or(exact), exact);
}

double clock_error(const ResetClock& clock, const LevelVector& state,
                   const ResetClock& coarse_clock, LevelVector coarse_state) {
  constexpr double kSafety = 2;  // the proportionality holds only in the limit
  if (coarse_clock.spread <= clock.spread) return 2;
  const double gap = distance(state, std::move(coarse_state));
  return std::min(2.0, kSafety * gap * clock.spread / (coarse_clock.spread - clock.spread));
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

TransientResult report(const Outcome& outcome, const TransientOptions& options) {
  const double miss = std::abs(outcome.state.sum() - 1);
  const double error = std::max(miss, outcome.error);
  if (!(error <= options.tolerance)) {
    throw ConvergenceError(message("the ", outcome.method, " method reached an error of ",
                                   roughly(error), ", not the tolerance of ", options.tolerance));
  }
  TransientResult result = tabulate(outcome);
  if (options.ceiling) apply_ceiling(result, *options.ceiling);
  result.unplaced = outcome.unplaced;
  result.diagnostics = {outcome.method, outcome.iterations, miss, error};
  return result;
}

TransientResult report(const Epochs& chain, Outcome outcome, const TransientOptions& options,
                       double approximation) {
  const double total = outcome.state.sum();
  if (!chain.all_marked && 1 - total > std::max(options.tolerance, 100 * outcome.error)) {
    throw ModelError(message("the marked epoch asked for comes only with probability ", total,
                             ": the chain can go on for ever without a marked move"));
  }
  if (options.after) make_marked_move(chain, outcome);
  TransientResult result = report(outcome, options);
  result.diagnostics.error_estimate += approximation;
  return result;
}

}  // namespace skipfree::detail
