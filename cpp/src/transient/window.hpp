// The levels that hold mass, stored phase by phase so that vector code runs along the levels.
#pragma once

#include "linalg/dense.hpp"

namespace skipfree::detail {

/// A moving range of levels. All storage outside it is zero, and two levels to each side exist.
class Window {
 public:
  explicit Window(Index phases) : cells_(phases, 0) {}

  [[nodiscard]] Index low() const { return low_; }
  [[nodiscard]] Index high() const { return high_; }  ///< one past the last level
  [[nodiscard]] Index size() const { return high_ - low_; }
  [[nodiscard]] Index stride() const { return cells_.cols(); }

  /// Phases by levels.
  [[nodiscard]] In cells(Index from, Index to) const {
    return In(cells_).block(0, from - origin_, cells_.rows(), to - from);
  }
  Out cells(Index from, Index to) {
    return Out(cells_).block(0, from - origin_, cells_.rows(), to - from);
  }
  [[nodiscard]] auto level(Index at) const { return cells_.col(at - origin_).transpose(); }
  auto level(Index at) { return cells_.col(at - origin_).transpose(); }
  [[nodiscard]] auto all() const { return cells_.middleCols(low_ - origin_, size()); }

  /// Moves the range. Levels that stay in it keep their values, and new ones are zero.
  void move_to(Index low, Index high);

  /// Drops the levels at both ends that hold less than `floor`, and returns their sum.
  double trim(double floor);

 private:
  Matrix cells_;
  Index origin_ = 0, low_ = 0, high_ = 0;
};

}  // namespace skipfree::detail
