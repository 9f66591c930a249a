// Sets of rows or columns.
#pragma once

#include "linalg/dense.hpp"

namespace skipfree::detail {

/// 0 to size - 1, and those of them that are not among the increasing `taken`.
Indices all_indices(Index size);
Indices complement(const Indices& taken, Index size);

/// The columns, or the rows, that hold a nonzero entry.
Indices nonzero_columns(const Matrix& a);
Indices nonzero_rows(const Matrix& a);

Matrix select_rows(const Matrix& a, const Indices& rows);
Matrix select_columns(const Matrix& a, const Indices& columns);

}  // namespace skipfree::detail
