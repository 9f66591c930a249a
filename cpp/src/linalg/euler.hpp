// The Euler method of Abate and Whitt for inverting a Laplace transform: f(t) is
// exp(kDamping / 2) / t times a weighted sum of the real parts of the transform at the nodes.
#pragma once

#include <cmath>

#include "linalg/dense.hpp"

namespace skipfree::detail {

/// Aliasing falls like exp(-kDamping), and rounding error grows like exp(kDamping / 2).
inline constexpr double kDamping = 24;

inline Complex euler_node(double time, Index k) {
  return Complex(kDamping / 2, std::acos(-1.0) * real(k)) / time;
}

/// A short series gets Euler's binomial average of its later partial sums. A long one is needed
/// only near a kink of f, which a window as wide as the series resolves much sooner.
inline Vector euler_weights(Index terms) {
  Vector weights = Vector::Ones(terms);
  if (terms > 100) {
    for (Index k = 0; k < terms; ++k) weights[k] = std::erfc(12 * real(k) / real(terms) - 6) / 2;
  } else {
    const Index half = terms / 2;
    double binomial = std::ldexp(1, -static_cast<int>(half));
    double tail = 0;
    for (Index k = 0; k < half; ++k) {
      weights[terms - 1 - k] = tail += binomial;
      binomial *= real(half - k) / real(k + 1);
    }
  }
  weights[0] /= 2;
  for (Index k = 1; k < terms; k += 2) weights[k] = -weights[k];
  return weights;
}

}  // namespace skipfree::detail
