// How each phase moves the level, and a region watched only while the level moves.
#pragma once

#include "fluid/structure.hpp"

namespace skipfree::detail {

enum class Motion { rising, diffusing, falling, still };

Motion motion_of(const FluidRegion& region, Index phase);

/// Where the level can go from a node. If it can go nowhere it stays, and there is an atom.
///
/// There is one too where a diffusion meets a first-order rate that pushes it back. A vanishing
/// variance on that side would leave a thin layer there, whose mass is the weight over the rate.
struct Ways {
  bool down, up;
  double held;   ///< the atom for each unit of weight
  Index region;  ///< whose generator holds in the atom

  [[nodiscard]] bool stays() const { return !down && !up; }
};

Ways ways_from(const Layout& layout, Index node, Index phase);

/// The moving phases of a region in which the chain is also killed at the rate `discount`.
template <class Scalar>
struct Moving {
  Moving(const FluidRegion& region, Scalar discount);

  [[nodiscard]] Index size() const { return count(phases); }
  [[nodiscard]] Index upward() const { return rising + diffusing; }
  [[nodiscard]] Index downward() const { return size() - rising; }

  /// Times in the moving phases as times in all phases.
  [[nodiscard]] Dense<Scalar> in_all_phases(const Dense<Scalar>& times) const;

  Indices phases;  ///< the rising, the diffusing and the falling ones
  Indices still;
  Index rising = 0, diffusing = 0;
  Vector rates, half_variances;
  Dense<Scalar> jumps;   ///< the diagonal is 0
  Dense<Scalar> pauses;  ///< the time in each still phase, per unit of time in a moving one
  Row<Scalar> kill;
};

}  // namespace skipfree::detail
