// What the laws share in filling LawValues.
#pragma once

#include <algorithm>

#include "linalg/dense.hpp"

namespace skipfree::detail {

inline LawValues below_support(Index points) {
  const Vector zeros = Vector::Zero(points);
  return {zeros, zeros, Vector::Ones(points), zeros};
}

/// The smaller tail is the more accurate one, and gives the other.
inline void set_values(LawValues& values, Index i, double density, double cdf, double sf) {
  values.density[i] = density;
  values.cdf[i] = cdf <= sf ? cdf : 1 - sf;
  values.sf[i] = cdf <= sf ? 1 - cdf : sf;
}

inline void sort_distinct(std::vector<double>& points) {
  std::sort(points.begin(), points.end());
  points.erase(std::unique(points.begin(), points.end()), points.end());
}

inline Index position_in(const std::vector<double>& sorted, double point) {
  return std::lower_bound(sorted.begin(), sorted.end(), point) - sorted.begin();
}

}  // namespace skipfree::detail
