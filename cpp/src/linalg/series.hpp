// Arithmetic on matrix power series, each held as its coefficients one under the other.
#pragma once

#include "linalg/dense.hpp"
#include "skipfree/block_toeplitz.hpp"

namespace skipfree::detail {

/// The `terms` blocks of a column laid side by side, and back.
Matrix side_by_side(In column, Index terms);
Matrix stacked(In row, Index terms);

/// The same blocks in the opposite order.
Matrix reversed(In column, Index terms);

Matrix series_product(In a, In b, Index terms, ToeplitzMethod method);

/// y / a, by forward substitution, given the inverse of the first block of a.
Matrix series_quotient(In y, In a, const Matrix& first_inverse, Index terms);

/// 1 / a, given the inverse of its first block.
Matrix series_inverse(In a, const Matrix& first_inverse, Index terms, ToeplitzMethod method);

}  // namespace skipfree::detail
