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

/// Column k holds sums weighted by the k-th power of a distance. This adds `distance` to that, by
/// Pascal's triangle.
inline Matrix shifted_powers(Matrix sums, double distance) {
  for (Index pass = 1; pass < sums.cols(); ++pass) {
    for (Index k = sums.cols() - 1; k >= pass; --k) sums.col(k) += distance * sums.col(k - 1);
  }
  return sums;
}

/// Row i holds the powers 0 to `order` of `values[i]`.
inline Matrix powers_of(const Vector& values, Index order) {
  Matrix powers = Matrix::Ones(values.size(), order + 1);
  for (Index k = 1; k <= order; ++k)
    powers.col(k) = powers.col(k - 1).cwiseProduct(values.transpose());
  return powers;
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
