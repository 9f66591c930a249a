#include "linalg/geometric_sum.hpp"

#include "runtime/guards.hpp"
#include "skipfree/errors.hpp"

namespace skipfree::detail {

namespace {

Matrix sum_of_powers(Matrix power, Matrix x) {
  constexpr int kMaxSquarings = 64;  // past this, the matrix is stochastic to within rounding
  for (int squarings = 0; squarings < kMaxSquarings; ++squarings) {
    poll_interrupt();
    const Matrix rest = product(power, x);
    x += rest;
    if (!x.allFinite()) break;
    // What is left out is of the order of the square of this term.
    if ((rest.array() <= 1e-9 * x.array()).all()) return x;
    power = product(power, power);
  }
  throw ConvergenceError(
      "a sum over the levels does not converge: the drift is too close to zero, or the rates are "
      "too far apart");
}

}  // namespace

Vector geometric_sum(const Matrix& a, const Vector& x) {
  return sum_of_powers(a, x.transpose()).transpose();
}

Matrix geometric_inverse(const Matrix& a) {
  return sum_of_powers(a, Matrix::Identity(a.rows(), a.rows()));
}

}  // namespace skipfree::detail
