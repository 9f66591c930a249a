#include "linalg/require.hpp"

#include <cmath>

namespace skipfree::detail {

std::string entry_is(std::string_view name, Index row, Index col, double value) {
  return message(name, "[row ", row, ", column ", col, "] is ", value);
}

std::string entry_is(std::string_view name, In matrix, Index row, Index col) {
  return entry_is(name, row, col, matrix.row(row)[col]);
}

void require_shape(std::string_view name, Shape matrix, Index rows, Index cols) {
  if (matrix.rows == rows && matrix.cols == cols) return;
  throw ModelError(message(name, " is ", matrix.rows, " by ", matrix.cols, ", but must be ", rows,
                           " by ", cols));
}

void require_square(std::string_view name, Shape matrix) {
  if (matrix.rows == matrix.cols && matrix.rows > 0) return;
  throw ModelError(message(name, " is ", matrix.rows, " by ", matrix.cols,
                           ", but must be square and not empty"));
}

void require_finite(std::string_view name, In matrix) {
  for (Index row = 0; row < matrix.rows; ++row) {
    if (std::isfinite(Eigen::Map<const Vector>(matrix.row(row), matrix.cols).sum())) continue;
    for (Index col = 0; col < matrix.cols; ++col) {
      if (!std::isfinite(matrix.row(row)[col])) throw ModelError(entry_is(name, matrix, row, col));
    }
  }
}

void require_nonnegative(std::string_view name, In matrix) {
  require_finite(name, matrix);
  for (Index row = 0; row < matrix.rows; ++row) {
    for (Index col = 0; col < matrix.cols; ++col) {
      if (matrix.row(row)[col] >= 0) continue;
      throw ModelError(message(entry_is(name, matrix, row, col), ", which is negative"));
    }
  }
}

void require_no_nan(const VectorView& points) {
  if (points.hasNaN()) throw ModelError("a point is NaN");
}

void require_tolerance(double tolerance) {
  if (tolerance > 0 && tolerance < 1) return;
  throw ModelError(message("tol is ", tolerance, ", not between 0 and 1"));
}

Matrix without_overflow(Matrix result) {
  if (!result.allFinite()) throw ConvergenceError("the result overflows the range of a double");
  return result;
}

}  // namespace skipfree::detail
