#include "transient/level_vector.hpp"

#include <algorithm>

#include "linalg/indices.hpp"
#include "linalg/require.hpp"
#include "runtime/guards.hpp"

namespace skipfree {

using namespace detail;

namespace {

constexpr Index kMaxLevel = Index{1} << 52;  // levels stay exact as doubles
constexpr double kStartTolerance = 1e-9;     // a start may be a result of another call

void check_level(Index level) {
  if (level < 0) throw ModelError(message("the start's level is ", level, ", which is negative"));
  if (level > kMaxLevel) {
    throw LimitError(message("the start's level is ", level, "; the limit is ", kMaxLevel));
  }
}

}  // namespace

void LevelVector::cover(Index from, Index to) {
  if (from >= to || (has(from) && has(to - 1))) return;
  const bool empty = levels.rows() == 0;
  const Index low = empty ? from : std::min(from, first);
  const Index high = empty ? to : std::max(to, end());
  require_doubles(real(high - low) * real(phases()), "a table of these levels");
  Matrix wider = Matrix::Zero(high - low, phases());
  if (!empty) wider.middleRows(first - low, levels.rows()) = levels;
  levels.swap(wider);
  first = low;
}

double detail::distance(const LevelVector& a, LevelVector b) {
  b.cover(a.first, a.end());
  if (a.levels.rows() > 0) b.levels.middleRows(a.first - b.first, a.levels.rows()) -= a.levels;
  return (b.head - a.head).cwiseAbs().sum() + b.levels.cwiseAbs().sum();
}

LevelVector detail::at_level(const Transitions<double>& chain, Index level, const Vector& phases) {
  LevelVector state(chain.head.rows(), chain.phases());
  if (level < 2) {
    state.head.segment(level * chain.boundary_phases(), phases.size()) = phases;
  } else {
    state.first = level;
    state.levels = phases;
  }
  return state;
}

LevelVector detail::unit_vector(const Transitions<double>& chain, Index level, Index phase) {
  return at_level(chain, level,
                  Vector::Unit(level == 0 ? chain.boundary_phases() : chain.phases(), phase));
}

LevelVector detail::checked_start(Index boundary_phases, Index phases,
                                  const StateDistribution& start) {
  LevelVector state(boundary_phases + phases, phases);
  if (start.boundary.size() > 0) {
    require_shape("level 0 of the start", start.boundary, 1, boundary_phases);
    require_nonnegative("level 0 of the start", start.boundary);
    state.head.head(boundary_phases) = start.boundary;
  }
  if (start.levels.size() > 0) {
    if (start.first_level < 1) throw ModelError("the start's first_level must be at least 1");
    check_level(start.first_level);
    require_shape("the start above level 0", start.levels, start.levels.rows(), phases);
    require_nonnegative("the start above level 0", start.levels);
    Indices rows = nonzero_rows(start.levels);
    if (!rows.empty() && start.first_level + rows.front() == 1) {
      state.head.tail(phases) = start.levels.row(0);
      rows.erase(rows.begin());
    }
    if (!rows.empty()) {
      state.first = start.first_level + rows.front();
      state.levels = start.levels.middleRows(rows.front(), rows.back() - rows.front() + 1);
    }
  }
  const double total = state.sum();
  if (std::abs(total - 1) > kStartTolerance) {
    throw ModelError(message("the probabilities of the start sum to ", total, ", not 1"));
  }
  state.head /= total;
  state.levels /= total;
  return state;
}

StateDistribution single_state(const Qbd& chain, Index level, Index phase) {
  check_level(level);
  const Index phases = (level == 0 ? chain.boundary().local : chain.local()).rows();
  if (phase < 0 || phase >= phases) {
    throw ModelError(message("the start's phase is ", phase, ", but level ", level,
                             " has the phases 0 to ", phases - 1));
  }
  if (level == 0) return {Vector::Unit(phases, phase), 1, {}};
  return {{}, level, Vector::Unit(phases, phase)};
}

}  // namespace skipfree
