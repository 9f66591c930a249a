#include "skipfree/block_toeplitz.hpp"

#include <utility>

#include "linalg/decompositions.hpp"
#include "linalg/require.hpp"
#include "linalg/series.hpp"
#include "runtime/guards.hpp"

namespace skipfree {

using namespace detail;

namespace {

Matrix checked_product(In a, In b, Index terms, ToeplitzMethod method) {
  require_doubles(2 * real(a.rows) * real(b.cols), "this product");
  return without_overflow(series_product(a, b, terms, method));
}

}  // namespace

BlockToeplitz::BlockToeplitz(Matrix column, Index terms)
    : column_(std::move(column)), terms_(terms) {
  if (terms < 1 || column_.size() == 0 || column_.rows() % terms != 0) {
    throw ModelError(message("a block column of ", column_.rows(), " by ", column_.cols(),
                             " does not hold ", terms, " non-empty blocks of one size"));
  }
  require_finite("the block column", column_);
}

BlockToeplitz BlockToeplitz::multiply(const BlockToeplitz& right, ToeplitzMethod method) const {
  if (right.terms_ != terms_ || right.block_rows() != block_cols()) {
    throw ModelError(message("cannot multiply ", terms_, " blocks with ", block_cols(),
                             " columns by ", right.terms_, " blocks with ", right.block_rows(),
                             " rows"));
  }
  return {checked_product(column_, right.column_, terms_, method), terms_};
}

BlockToeplitz BlockToeplitz::inverse(ToeplitzMethod method) const {
  const Matrix first = column_.topRows(block_rows());
  require_square("the first block", first);
  const std::optional<Matrix> first_inverse = general_inverse(first);
  if (!first_inverse) throw ModelError("the first block is singular, so there is no inverse");
  return {without_overflow(series_inverse(column_, *first_inverse, terms_, method)), terms_};
}

Matrix BlockToeplitz::apply(const MatrixView& x, ToeplitzMethod method) const {
  require_shape("x", x, terms_ * block_cols(), std::max<Index>(1, x.cols()));
  require_finite("x", x);
  return checked_product(column_, x, terms_, method);
}

Matrix BlockToeplitz::apply_left(const MatrixView& x, ToeplitzMethod method) const {
  require_shape("x", x, std::max<Index>(1, x.rows()), column_.rows());
  require_finite("x", x);
  // From the left, the series of x runs from its last block to its first.
  const Matrix series = reversed(stacked(x, terms_), terms_);
  return side_by_side(reversed(checked_product(series, column_, terms_, method), terms_), terms_);
}

}  // namespace skipfree
