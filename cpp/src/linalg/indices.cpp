#include "linalg/indices.hpp"

#include <algorithm>
#include <iterator>
#include <numeric>

namespace skipfree::detail {

Indices all_indices(Index size) {
  Indices all(size);
  std::iota(all.begin(), all.end(), 0);
  return all;
}

Indices complement(const Indices& taken, Index size) {
  const Indices all = all_indices(size);
  Indices rest;
  std::set_difference(all.begin(), all.end(), taken.begin(), taken.end(), std::back_inserter(rest));
  return rest;
}

Indices nonzero_columns(const Matrix& a) {
  Vector sizes = Vector::Zero(a.cols());
  for (Index i = 0; i < a.rows(); ++i) sizes += a.row(i).cwiseAbs();
  Indices found;
  for (Index j = 0; j < a.cols(); ++j) {
    if (sizes[j] != 0) found.push_back(j);
  }
  return found;
}

Indices nonzero_rows(const Matrix& a) {
  Indices found;
  for (Index i = 0; i < a.rows(); ++i) {
    if (a.row(i).cwiseAbs().sum() != 0) found.push_back(i);
  }
  return found;
}

Matrix select_rows(const Matrix& a, const Indices& rows) { return a(rows, Eigen::all); }
Matrix select_columns(const Matrix& a, const Indices& columns) { return a(Eigen::all, columns); }

}  // namespace skipfree::detail
