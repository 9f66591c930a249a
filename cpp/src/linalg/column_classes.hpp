// Finds the low rank that queues have in their blocks, without giving up non-negativity.
#pragma once

#include "linalg/dense.hpp"

namespace skipfree::detail {

/// Groups the nonzero columns of a non-negative matrix that are proportional to rounding error.
/// Then a = collapse(a) expansion(), and the same holds for any x a. When a service ends, the next
/// starts in a phase that does not depend on the past, so all service phases form one class.
class ColumnClasses {
 public:
  explicit ColumnClasses(const Matrix& a);

  /// Whether there can be as few as `limit` classes, from a glance at each column.
  static bool at_most(const Matrix& a, Index limit);

  [[nodiscard]] Index size() const { return expansion_.rows(); }

  /// Row c is the law of the column within class c.
  [[nodiscard]] const Matrix& expansion() const { return expansion_; }

  /// Sums the columns of each class.
  [[nodiscard]] Matrix collapse(In x) const;

 private:
  Indices columns_, classes_;
  Matrix expansion_;
};

}  // namespace skipfree::detail
