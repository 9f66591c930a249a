// The exponential of a general matrix.
#pragma once

#include <algorithm>
#include <cmath>

#include "linalg/dense.hpp"
#include "runtime/guards.hpp"

namespace skipfree::detail {

/// By scaling, a Taylor series and squaring. The error is small beside the norm, not each entry.
inline Matrix exponential(const Matrix& a) {
  const double norm = a.size() == 0 ? 0 : a.cwiseAbs().rowwise().sum().maxCoeff();
  const int squarings = norm > 0.5 ? std::min(std::ilogb(norm), 1024) + 2 : 0;
  const Matrix small = a * std::ldexp(1, -squarings);
  Matrix sum = Matrix::Identity(a.rows(), a.rows());
  for (int k = 15; k > 0; --k) {
    sum = product(small, sum) / k;
    sum.diagonal().array() += 1;
  }
  for (int k = 0; k < squarings; ++k) {
    poll_interrupt();
    sum = product(sum, sum);
  }
  return sum;
}

}  // namespace skipfree::detail
