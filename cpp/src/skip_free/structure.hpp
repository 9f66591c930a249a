// What a JumpChain holds.
#pragma once

#include "qbd/blocks.hpp"
#include "skipfree/skip_free.hpp"

namespace skipfree::detail {

struct JumpStructure {
  Time time = Time::discrete;
  std::vector<Matrix> down, up;
  Matrix local;
  JumpBoundary boundary;
  double rate_scale = 1;  ///< as for a QBD

  /// With the blocks of `down` and of `up` side by side.
  [[nodiscard]] Blocks<double> scaled_blocks() const;
};

}  // namespace skipfree::detail
