// Checks of arguments. Each throws a ModelError that names the argument and the place.
#pragma once

#include <string>
#include <string_view>

#include "linalg/dense.hpp"
#include "runtime/message.hpp"

namespace skipfree::detail {

/// "name[row 1, column 2] is 0.3"
std::string entry_is(std::string_view name, Index row, Index col, double value);
std::string entry_is(std::string_view name, In matrix, Index row, Index col);

struct Shape {
  template <class AnyMatrix>
  Shape(const AnyMatrix& matrix) : rows(matrix.rows()), cols(matrix.cols()) {}

  Index rows, cols;
};

void require_shape(std::string_view name, Shape matrix, Index rows, Index cols);
void require_square(std::string_view name, Shape matrix);  ///< and not empty
void require_finite(std::string_view name, In matrix);
void require_nonnegative(std::string_view name, In matrix);  ///< and finite

/// The points at which a law is evaluated may be infinite.
void require_no_nan(const VectorView& points);

/// Between 0 and 1.
void require_tolerance(double tolerance);

/// Passes a result on, or throws ConvergenceError if it is not finite.
Matrix without_overflow(Matrix result);

}  // namespace skipfree::detail
