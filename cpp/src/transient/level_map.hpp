// One product of a window of levels with a block tridiagonal matrix.
#pragma once

#include <utility>

#include "blocks/blocks.hpp"
#include "kernels/kernels.hpp"
#include "transient/window.hpp"

namespace skipfree::detail {

/// Maps each level to itself and its neighbours, by dense products or entry by entry.
class LevelMap {
 public:
  explicit LevelMap(const Blocks<double>& blocks);

  /// Fills the range of `out`, which may reach one level past that of `in` on each side.
  void apply(const Window& in, Window& out, std::vector<Size>& scratch) const;

  [[nodiscard]] double flops_per_level() const { return flops_; }

 private:
  std::vector<std::pair<Index, Matrix>> dense_;  // the source's offset, and the transposed block
  std::vector<Size> starts_, sources_, shifts_;
  std::vector<double> weights_;
  double flops_ = 0;
};

}  // namespace skipfree::detail
