// What the laws share in computing moments.
#pragma once

#include "linalg/dense.hpp"
#include "runtime/message.hpp"

namespace skipfree::detail {

inline void check_moment_order(int order) {
  constexpr int kMaxOrder = 170;  // the last factorial that a double holds
  if (order < 0)
    throw ModelError(message("the order of a moment is ", order, ", which is negative"));
  if (order > kMaxOrder) {
    throw LimitError(message("the order of a moment is ", order, "; the limit is ", kMaxOrder));
  }
}

/// E[X^n] from the Taylor coefficients 0 to n of E[(1 + w)^X] in discrete time, or of E[exp(w X)].
inline double moment_from_series(const Vector& coefficients, Time time) {
  const Index order = coefficients.size() - 1;
  // weights[k] becomes k! times the Stirling number S(order, k).
  Vector weights = Vector::Unit(order + 1, 0);
  for (Index n = 1; n <= order; ++n) {
    for (Index k = n; k >= 1; --k) weights[k] = real(k) * (weights[k] + weights[k - 1]);
    weights[0] = 0;
  }
  if (time == Time::continuous) return weights[order] * coefficients[order];
  return (coefficients.array() > 0).select(weights.cwiseProduct(coefficients), 0).sum();
}

}  // namespace skipfree::detail
