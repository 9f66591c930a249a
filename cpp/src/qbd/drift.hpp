// Where the level goes in the long run, far from the boundary.
#pragma once

#include "qbd/blocks.hpp"

namespace skipfree::detail {

/// The rates and the sign are those of the closed class of phases with the largest drift.
struct Drift {
  double rise = 0, fall = 0;
  int sign = 0;  ///< 0 if the rates agree to rounding error
  /// The stationary law of the phases if they all communicate, and otherwise empty.
  Vector phase_law;
  /// In some closed classes the phase fixes the level up to a constant. These are their lowest.
  Indices floor_phases;

  /// Whether the level below is certain to be reached.
  [[nodiscard]] bool recurrent() const { return sign <= 0 && floor_phases.empty(); }
};

Drift analyse_drift(const Blocks<double>& blocks);

}  // namespace skipfree::detail
