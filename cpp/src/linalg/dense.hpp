// Dense products on row-major data, real or complex.
#pragma once

#include <algorithm>
#include <complex>
#include <type_traits>
#include <vector>

#include "skipfree/types.hpp"

namespace skipfree::detail {

using Complex = std::complex<double>;
using Indices = std::vector<Index>;

template <class Scalar>
using Dense =
    Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor | Eigen::DontAlign>;
template <class Scalar>
using Row = Eigen::Matrix<Scalar, 1, Eigen::Dynamic, Eigen::RowMajor | Eigen::DontAlign>;

/// A window on row-major data. Any matrix, row or block converts to one without a copy.
template <class Scalar>
struct Span {
  Scalar* data;
  Index rows, cols, stride;

  Span(Scalar* first, Index row_count, Index col_count, Index row_stride)
      : data(first), rows(row_count), cols(col_count), stride(row_stride) {}

  template <class Other, class = std::enable_if_t<std::is_convertible_v<Other*, Scalar*>>>
  Span(const Span<Other>& other) : Span(other.data, other.rows, other.cols, other.stride) {}

  template <class Source, class = std::enable_if_t<std::is_convertible_v<
                              decltype(std::declval<Source&>().data()), Scalar*>>>
  Span(Source&& source)
      : Span(source.data(), source.rows(), source.cols(),
             source.rows() > 1 ? source.outerStride() : source.cols()) {
    static_assert(std::decay_t<Source>::IsRowMajor);
  }

  [[nodiscard]] Scalar* row(Index i) const { return data + i * stride; }
  [[nodiscard]] Span block(Index i, Index j, Index height, Index width) const {
    return {row(i) + j, height, width, stride};
  }
};

using In = Span<const double>;
using Out = Span<double>;

/// A vector read as a matrix of one column.
template <class Source>
auto as_column(Source&& vector) {
  return Span<std::remove_pointer_t<decltype(vector.data())>>(vector.data(), vector.size(), 1, 1);
}

inline auto view_of(In a) {
  return Eigen::Map<const Matrix, 0, Eigen::OuterStride<>>(a.data, a.rows, a.cols,
                                                           Eigen::OuterStride<>(a.stride));
}

/// A large matrix asks for huge pages: on a virtual machine, touching fresh small ones can cost as
/// much as a product.
void prefer_huge_pages(void* data, std::size_t bytes);

template <class Scalar = double>
Dense<Scalar> uninitialized(Index rows, Index cols) {
  Dense<Scalar> fresh(rows, cols);
  prefer_huge_pages(fresh.data(), sizeof(Scalar) * fresh.size());
  return fresh;
}

Matrix copy_of(In a);

template <class Scalar>
void copy_into(Span<const Scalar> from, Span<Scalar> to) {
  if (from.stride == from.cols && to.stride == to.cols) {
    std::copy_n(from.data, from.rows * from.cols, to.data);
    return;
  }
  for (Index i = 0; i < from.rows; ++i) std::copy_n(from.row(i), from.cols, to.row(i));
}

/// c = a b. In all of these, c must not overlap a or b.
void multiply(In a, In b, Out c);
void multiply(Span<const Complex> a, Span<const Complex> b, Span<Complex> c);

/// c += scale a b.
void multiply_add(In a, In b, Out c, double scale = 1);
void multiply_add(Span<const Complex> a, Span<const Complex> b, Span<Complex> c);

Matrix product(In a, In b);
Dense<Complex> product(Span<const Complex> a, Span<const Complex> b);

/// a x for a column x, as a row vector.
Vector apply(In a, const Vector& x);

/// Sets the diagonal to minus the sum of the rest of the row and of `leaving`.
void complete_diagonal(Matrix& local, const Vector& leaving);

/// The largest sum of absolute values in a row over that row's `scale`. Infinite if any is NaN.
double relative_norm(const Matrix& a, const Vector& scale);

template <class Scalar>
Row<Scalar> row_sums(const Dense<Scalar>& a) {
  return a.rowwise().sum().transpose();
}

template <class Container>
Index count(const Container& items) {
  return static_cast<Index>(items.size());
}

/// For cost and size estimates, which would overflow an integer.
inline double real(Index value) { return static_cast<double>(value); }
inline double cube(Index value) { return real(value) * real(value) * real(value); }

/// Within a factor of sqrt(2) of the modulus, and much cheaper.
inline double magnitude(double value) { return std::abs(value); }
inline double magnitude(Complex value) { return std::abs(value.real()) + std::abs(value.imag()); }

}  // namespace skipfree::detail
