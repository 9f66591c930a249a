#include "transient/report.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/guards.hpp"
#include "runtime/message.hpp"

namespace skipfree::detail {
namespace {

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
