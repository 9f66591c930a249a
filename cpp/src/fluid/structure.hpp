// What a checked fluid queue holds.
#pragma once

#include "linalg/dense.hpp"
#include "runtime/guards.hpp"
#include "skipfree/fluid.hpp"

namespace skipfree::detail {

/// A buffer with piecewise-constant parameters. Region k lies between nodes k and k + 1, and the
/// last node is the capacity, which may be infinite.
struct Layout {
  std::vector<double> nodes;
  std::vector<FluidRegion> regions;
  std::vector<Barrier> lower, upper;  ///< for each phase

  [[nodiscard]] double capacity() const { return nodes.back(); }
  [[nodiscard]] bool is_endless() const { return nodes.back() == kInfinity; }
  [[nodiscard]] Index phases() const { return regions[0].rates.size(); }
  [[nodiscard]] Index region_at(double level) const;
  [[nodiscard]] bool is_first_order() const;

  /// The same buffer with a node at this level.
  [[nodiscard]] Layout with_node(double level) const;
};

struct FluidStructure {
  /// If there is a function, the regions are only its values at their lower ends.
  Layout layout;
  std::function<FluidRegion(double)> checked_region_at;

  [[nodiscard]] bool is_plain() const;

  /// Throw ModelError, naming `task`, unless the model is of the first order and has regions; or
  /// has just one.
  const Layout& first_order(const char* task) const;
  const FluidRegion& plain(const char* task) const;
};

struct FluidDrift {
  double net = -kInfinity;
  double gross = 0;  ///< the mean absolute rate

  /// Throws UnstableError.
  void require_negative() const;
};

FluidDrift drift_of(const FluidRegion& region);

}  // namespace skipfree::detail
