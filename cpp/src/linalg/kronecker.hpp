// The Kronecker product.
#pragma once

#include <algorithm>

#include "linalg/dense.hpp"

namespace skipfree::detail {

inline void kronecker_product(In a, In b, Out product) {
  for (Index row = 0; row < product.rows; ++row) {
    const double* factors = a.row(row / b.rows);
    const double* entries = b.row(row % b.rows);
    double* out = product.row(row);
    std::fill_n(out, product.cols, 0.0);
    for (Index j = 0; j < a.cols; ++j, out += b.cols) {
      const double factor = factors[j];
      if (factor == 0) continue;
      for (Index k = 0; k < b.cols; ++k) out[k] = factor * entries[k];
    }
  }
}

inline Matrix kronecker(const Matrix& a, const Matrix& b) {
  Matrix product(a.rows() * b.rows(), a.cols() * b.cols());
  kronecker_product(a, b, product);
  return product;
}

}  // namespace skipfree::detail
