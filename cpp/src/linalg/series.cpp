#include "linalg/series.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "linalg/spectrum.hpp"
#include "runtime/guards.hpp"
#include "runtime/message.hpp"

namespace skipfree::detail {
namespace {

constexpr Index kProductDepth = 32;

struct Sizes {
  Index rows, depth, cols, terms;
};

/// In pairs, since a call to memmove would cost more than a row of a small block.
inline void copy_row(const double* from, Index size, double* to) {
  for (; size >= 2; size -= 2, from += 2, to += 2) std::memcpy(to, from, 2 * sizeof(double));
  if (size > 0) *to = *from;
}

// Times in nanoseconds, fitted to the crossover that docs/performance.md reports.
double entries_per_term(Sizes s) {
  return real(s.rows * s.depth + s.depth * s.cols + s.rows * s.cols);
}

double direct_time(Sizes s) {
  const double terms = real(s.terms);
  return terms * terms * real(s.depth * s.cols) * (0.015 * real(s.rows) + 0.05) +
         terms * (0.4 * entries_per_term(s) + 7 * real(s.rows + s.depth));
}

double fft_time(Sizes s) {
  const double points = real(Spectrum::points_for(s.terms));
  const double vector_cols = real(std::max<Index>(s.cols, 8));
  return points * (130 + 0.5 * entries_per_term(s) * std::log2(points) +
                   0.17 * real(s.rows) * real(s.depth) * vector_cols);
}

void require_fft_memory(Sizes s) {
  require_doubles(2 * real(Spectrum::points_for(s.terms)) * entries_per_term(s),
                  "the FFT of these blocks");
}

void require_direct_work(Sizes s) {
  require_flops(real(s.terms) * real(s.terms) * real(s.rows) * real(s.depth) * real(s.cols),
                "the direct method on these blocks");
}

/// A few blocks of a multiply all of b at once. Laid side by side, b fills the vector registers
/// however small its blocks are, and shifted copies of it make the product deep.
Matrix direct_product(In a, In b, Sizes s) {
  require_direct_work(s);
  const Index group =
      std::clamp<Index>((s.rows < 12 ? 1 : 2) * kProductDepth / s.depth, 1, (s.terms + 7) / 8);
  const Index width = s.terms * s.cols;
  const Matrix left = side_by_side(a, s.terms);
  Matrix right = side_by_side(b, s.terms);
  right.conservativeResize(group * s.depth, width);
  for (Index shift = 1; shift < group; ++shift) {
    auto copy = right.middleRows(shift * s.depth, s.depth);
    copy.leftCols(shift * s.cols).setZero();
    copy.rightCols(width - shift * s.cols) = right.topLeftCorner(s.depth, width - shift * s.cols);
  }
  Matrix sum = Matrix::Zero(s.rows, width);
  for (Index j = 0; j < s.terms; j += group) {
    poll_interrupt();
    const Index depth = std::min(group, s.terms - j) * s.depth;
    multiply_add(left.middleCols(j * s.depth, depth),
                 right.topLeftCorner(depth, width - j * s.cols), sum.rightCols(width - j * s.cols));
  }
  return stacked(sum, s.terms);
}

/// Newton's iteration doubles the number of correct terms: x += x (1 - a x).
Matrix newton_inverse(In a, const Matrix& first_inverse, Index terms) {
  const Index m = a.cols;
  require_fft_memory({m, m, m, terms});
  Matrix x = Matrix::Zero(terms * m, m);
  x.topRows(m) = first_inverse;
  for (Index known = 1; known < terms; known *= 2) {
    const Index next = std::min(2 * known, terms);
    const Index fresh = next - known;
    const Matrix excess = series_product(a.block(0, 0, next * m, m), x.topRows(next * m), next,
                                         ToeplitzMethod::automatic);
    x.middleRows(known * m, fresh * m) = -series_product(
        x.topRows(fresh * m), excess.bottomRows(fresh * m), fresh, ToeplitzMethod::automatic);
  }
  return x;
}

double inverse_residual(In a, const Matrix& x, Index terms) {
  Matrix residual = series_product(a, x, terms, ToeplitzMethod::fft);
  residual.topRows(a.cols) -= Matrix::Identity(a.cols, a.cols);
  return residual.allFinite() ? residual.cwiseAbs().maxCoeff() : kInfinity;
}

}  // namespace

Matrix side_by_side(In column, Index terms) {
  const Index rows = column.rows / terms;
  Matrix row(rows, terms * column.cols);
  for (Index j = 0; j < terms; ++j) {
    for (Index i = 0; i < rows; ++i) {
      copy_row(column.row(j * rows + i), column.cols, row.row(i).data() + j * column.cols);
    }
  }
  return row;
}

Matrix stacked(In row, Index terms) {
  const Index cols = row.cols / terms;
  Matrix column(terms * row.rows, cols);
  for (Index j = 0; j < terms; ++j) {
    for (Index i = 0; i < row.rows; ++i) {
      copy_row(row.row(i) + j * cols, cols, column.row(j * row.rows + i).data());
    }
  }
  return column;
}

Matrix reversed(In column, Index terms) {
  const Index rows = column.rows / terms;
  Matrix result(column.rows, column.cols);
  for (Index j = 0; j < terms; ++j) {
    for (Index i = 0; i < rows; ++i) {
      copy_row(column.row(j * rows + i), column.cols,
               result.row((terms - 1 - j) * rows + i).data());
    }
  }
  return result;
}

Matrix series_product(In a, In b, Index terms, ToeplitzMethod method) {
  const Sizes s{a.rows / terms, a.cols, b.cols, terms};
  if (method == ToeplitzMethod::direct ||
      (method == ToeplitzMethod::automatic && direct_time(s) <= fft_time(s))) {
    return direct_product(a, b, s);
  }
  require_fft_memory(s);
  const Index points = Spectrum::points_for(terms);
  return Spectrum(a, s.rows, points).times(Spectrum(b, s.depth, points), terms);
}

Matrix series_quotient(In y, In a, const Matrix& first_inverse, Index terms) {
  const Index m = a.cols;
  const Index rows = y.rows / terms;
  require_direct_work({rows, m, m, terms});
  const Matrix divisor = side_by_side(a, terms);
  Matrix rest = side_by_side(y, terms);
  Matrix x(y.rows, m);
  for (Index j = 0; j < terms; ++j) {
    if (j % 16 == 0) poll_interrupt();
    const Out block = Out(x).block(j * rows, 0, rows, m);
    multiply(rest.middleCols(j * m, m), first_inverse, block);
    const Index width = (terms - j - 1) * m;
    multiply_add(block, divisor.middleCols(m, width), rest.rightCols(width), -1);
  }
  return x;
}

Matrix series_inverse(In a, const Matrix& first_inverse, Index terms, ToeplitzMethod method) {
  const Index m = a.cols;
  const Sizes s{m, m, m, terms};
  constexpr double kProductsPerInverse = 4;
  if (method == ToeplitzMethod::fft ||
      (method == ToeplitzMethod::automatic && kProductsPerInverse * fft_time(s) < direct_time(s))) {
    Matrix x = newton_inverse(a, first_inverse, terms);
    // If the blocks grow, the rounding error of the late ones swamps the early ones.
    const double residual = inverse_residual(a, x, terms);
    if (residual <= (method == ToeplitzMethod::fft ? 1e-9 : 1e-13)) return x;
    if (method == ToeplitzMethod::fft) {
      throw ConvergenceError(message("the inverse by FFT has a residual of ", roughly(residual),
                                     "; use the direct method"));
    }
  }
  return series_quotient(Matrix(Matrix::Identity(terms * m, m)), a, first_inverse, terms);
}

}  // namespace skipfree::detail
