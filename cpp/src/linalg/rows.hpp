// One way to walk along a row of a dense or a sparse matrix.
#pragma once

#include "linalg/dense.hpp"
#include "skipfree/sparse.hpp"

namespace skipfree::detail {

/// The stored entries of a row, some of which may be zero.
template <class Value>
struct RowEntries {
  Value* values;
  Index size;
  const Index* columns;  ///< null for a dense row

  [[nodiscard]] Index column(Index entry) const { return columns ? columns[entry] : entry; }
};

inline RowEntries<const double> entries_of(In matrix, Index row) {
  return {matrix.row(row), matrix.cols, nullptr};
}

/// The matrix must be compressed, as it is after any assignment.
inline RowEntries<const double> entries_of(const SparseMatrix& matrix, Index row) {
  const Index first = matrix.outerIndexPtr()[row];
  return {matrix.valuePtr() + first, matrix.outerIndexPtr()[row + 1] - first,
          matrix.innerIndexPtr() + first};
}

}  // namespace skipfree::detail
