// The Riccati equation of a fluid that rises or falls at unit speed.
#pragma once

#include "linalg/dense.hpp"

namespace skipfree::detail {

/// Rates per unit of level. The rising phases come first, and the diagonal is never read.
template <class Scalar>
struct Streams {
  Dense<Scalar> rates;
  Row<Scalar> kill;
  Index rising = 0;

  [[nodiscard]] Index falling() const { return rates.rows() - rising; }
  [[nodiscard]] auto turning_down() const { return rates.topRightCorner(rising, falling()); }
  [[nodiscard]] auto turning_up() const { return rates.bottomLeftCorner(falling(), rising); }
};

/// What becomes of a fluid that leaves a level in a rising phase.
template <class Scalar>
struct FluidReturns {
  Dense<Scalar> psi;  ///< the falling phase in which it first comes back
  Row<Scalar> lost;   ///< 1 - psi 1
  Index iterations = 0;
};

/// By alternating-directional doubling, with every pivot taken from a row sum.
template <class Scalar>
FluidReturns<Scalar> solve_riccati(const Streams<Scalar>& streams);

}  // namespace skipfree::detail
