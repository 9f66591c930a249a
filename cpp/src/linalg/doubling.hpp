// When an iteration that doubles its reach at each step may stop.
#pragma once

#include <limits>

#include "linalg/dense.hpp"

namespace skipfree::detail {

/// Whether each entry of `change` is rounding error beside the same entry of `sum`.
template <class Change, class Sum>
bool negligible(const Change& change, const Sum& sum) {
  constexpr double kRelative = std::numeric_limits<double>::epsilon();
  for (Index i = 0; i < sum.rows(); ++i) {
    for (Index j = 0; j < sum.cols(); ++j) {
      if (!(magnitude(change(i, j)) <= kRelative * magnitude(sum(i, j)))) return false;
    }
  }
  return true;
}

/// The doubling methods halve the error at zero drift, so this many steps reach any rate.
inline constexpr Index kMaxDoublings = 1200;

}  // namespace skipfree::detail
