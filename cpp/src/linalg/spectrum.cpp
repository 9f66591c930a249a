#include "linalg/spectrum.hpp"

#include <cmath>
#include <memory>

#include "kernels/kernels.hpp"
#include "runtime/guards.hpp"

namespace skipfree::detail {
namespace {

constexpr Index kPollSize = 1 << 16;

/// Node 1 of a binary tree stands for z^n - i. A node for z^2h - w^2 has the children z^h - w and
/// z^h + w, and entry `node` is its w, whatever n is.
std::shared_ptr<const std::vector<Complex>> twiddles(Index points) {
  thread_local std::shared_ptr<const std::vector<Complex>> table;
  if (table && count(*table) >= points) return table;
  std::vector<double> turns(points + 2);  // exact, as they are dyadic
  auto fresh = std::make_shared<std::vector<Complex>>(points);
  turns[1] = 0.125;
  for (Index node = 1; node < points; ++node) {
    if (node > 1) turns[node] = turns[node / 2] / 2 + (node % 2 == 0 ? 0 : 0.25);
    (*fresh)[node] = std::polar(1.0, 2 * M_PI * turns[node]);
  }
  table = fresh;
  return table;
}

/// Depth first, so that each half is finished while it is in the cache. Whole blocks are the
/// entries of a butterfly, and the points stay in tree order.
class Transform {
 public:
  Transform(Matrix& re, Matrix& im, Index points)
      : re_(re.data()), im_(im.data()), size_(re.size()), points_(points), w_(twiddles(points)) {}

  void forward() const { visit<true>(1, 0, size_); }
  void backward() const { visit<false>(1, 0, size_); }

 private:
  template <bool Forward>
  void visit(Index node, Index first, Index size) const {
    if (node >= points_) return;
    if (size > kPollSize) poll_interrupt();
    const Index half = size / 2;
    const Complex w = (*w_)[node];
    const Butterflies run{
        half, re_ + first, im_ + first, re_ + first + half, im_ + first + half, w.real(), w.imag()};
    if constexpr (Forward) kernels().split(run);
    visit<Forward>(2 * node, first, half);
    visit<Forward>(2 * node + 1, first + half, half);
    if constexpr (!Forward) kernels().merge(run);
  }

  double *re_, *im_;
  Index size_, points_;
  std::shared_ptr<const std::vector<Complex>> w_;
};

}  // namespace

Index Spectrum::points_for(Index terms) {
  Index points = 1;
  while (points < terms) points *= 2;
  return points;
}

Spectrum::Spectrum(In column, Index block_rows, Index points)
    : points_(points),
      block_rows_(block_rows),
      re_(Matrix::Zero(points * block_rows, column.cols)),
      im_(Matrix::Zero(points * block_rows, column.cols)) {
  for (Index i = 0; i < column.rows; ++i) std::copy_n(column.row(i), column.cols, &re_(i, 0));
  Transform(re_, im_, points).forward();
}

Dense<Complex> Spectrum::at(Index point) const {
  Dense<Complex> value(block_rows_, re_.cols());
  value.real() = re_.middleRows(point * block_rows_, block_rows_);
  value.imag() = im_.middleRows(point * block_rows_, block_rows_);
  return value;
}

void Spectrum::set(Index point, const Dense<Complex>& value) {
  re_.middleRows(point * block_rows_, block_rows_) = value.real();
  im_.middleRows(point * block_rows_, block_rows_) = value.imag();
}

Matrix Spectrum::coefficients() && {
  Transform(re_, im_, points_).backward();
  Matrix all(2 * re_.rows(), re_.cols());
  all << re_, im_;
  all /= real(points_);
  return all;
}

Matrix Spectrum::times(const Spectrum& right, Index terms) const {
  const Index rows = block_rows_;
  const Index depth = right.block_rows_;
  const Index cols = right.re_.cols();
  Matrix re(points_ * rows, cols), im(points_ * rows, cols);
  // The real and imaginary rows are stacked, so each block of `right` is read once.
  Matrix stacked(2 * rows, depth), by_re(2 * rows, cols), by_im(2 * rows, cols);
  const double scale = 1 / real(points_);
  const Index size = rows * cols;
  for (Index point = 0; point < points_; ++point) {
    if (point % 64 == 0) poll_interrupt();
    std::copy_n(&re_(point * rows, 0), rows * depth, &stacked(0, 0));
    std::copy_n(&im_(point * rows, 0), rows * depth, &stacked(rows, 0));
    multiply(stacked, In(right.re_).block(point * depth, 0, depth, cols), by_re);
    multiply(stacked, In(right.im_).block(point * depth, 0, depth, cols), by_im);
    for (Index i = 0; i < size; ++i) {
      re.data()[point * size + i] = scale * (by_re.data()[i] - by_im.data()[size + i]);
      im.data()[point * size + i] = scale * (by_im.data()[i] + by_re.data()[size + i]);
    }
  }
  Transform(re, im, points_).backward();
  re.conservativeResize(terms * rows, cols);
  return re;
}

}  // namespace skipfree::detail
