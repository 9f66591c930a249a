#include "qbd/drift.hpp"

#include <algorithm>
#include <optional>

#include "linalg/graph.hpp"
#include "linalg/gth_lu.hpp"
#include "runtime/guards.hpp"

namespace skipfree::detail {
namespace {

constexpr double kZeroDrift = 8 * kEpsilon;

/// The lowest phases of a closed class if its phase fixes the level, and otherwise none.
Indices lowest_phases(const Blocks<double>& blocks, const Indices& members) {
  std::vector<std::optional<Index>> heights(blocks.phases());
  heights[members[0]] = 0;
  Indices found{members[0]};
  const Matrix* moves[] = {&blocks.down, &blocks.local, &blocks.up};
  Index lowest = 0;
  for (Index next = 0; next < count(found); ++next) {
    const Index phase = found[next];
    for (Index change = -1; change <= 1; ++change) {
      const Index height = heights[phase].value_or(0) + change;
      for (const Index target : members) {
        if ((*moves[change + 1])(phase, target) <= 0) continue;
        if (heights[target] && heights[target] != height) return {};
        if (!heights[target]) found.push_back(target);
        heights[target] = height;
        lowest = std::min(lowest, height);
      }
    }
  }
  const auto higher = [&](Index phase) { return heights[phase] != lowest; };
  found.erase(std::remove_if(found.begin(), found.end(), higher), found.end());
  return found;
}

}  // namespace

Drift analyse_drift(const Blocks<double>& blocks) {
  const Matrix phase_moves = blocks.down + blocks.local + blocks.up;
  const Vector up = row_sums(blocks.up);
  const Vector down = row_sums(blocks.down);
  Drift drift;
  double largest = -kInfinity;
  for (const Indices& members : closed_classes(phase_moves)) {
    const Vector law = irreducible_stationary(phase_moves(members, members));
    if (count(members) == blocks.phases()) drift.phase_law = law;
    const Indices floor = lowest_phases(blocks, members);
    drift.floor_phases.insert(drift.floor_phases.end(), floor.begin(), floor.end());

    const double rise = law.dot(up(members));
    const double fall = law.dot(down(members));
    const bool level = !floor.empty() || std::abs(rise - fall) <= kZeroDrift * fall;
    const double net = level ? 0 : rise - fall;
    if (net <= largest) continue;
    largest = net;
    drift.rise = rise;
    drift.fall = fall;
    drift.sign = static_cast<int>(net > 0) - static_cast<int>(net < 0);
  }
  return drift;
}

}  // namespace skipfree::detail
