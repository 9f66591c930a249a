#include "linalg/column_classes.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/guards.hpp"

namespace skipfree::detail {

namespace {

struct Signature {
  double value;  // the same for proportional columns, and hardly ever for others
  Index column;
};

/// Of the nonzero columns, in increasing order of value.
std::vector<Signature> signatures(const Matrix& a) {
  Matrix probes = Matrix::Ones(2, a.rows());
  for (Index i = 0; i < a.rows(); ++i) probes(1, i) += std::abs(std::sin(real(i + 1)));
  const Matrix sums = product(probes, a);
  std::vector<Signature> found;
  for (Index j = 0; j < a.cols(); ++j) {
    if (sums(0, j) > 0) found.push_back({sums(1, j) / sums(0, j), j});
  }
  std::stable_sort(found.begin(), found.end(),
                   [](const Signature& x, const Signature& y) { return x.value < y.value; });
  return found;
}

bool look_alike(const Signature& lower, const Signature& higher) {
  return higher.value - lower.value < 1e-12;
}

/// The factor from column `first` to column `second`, or 0 if they are not proportional.
double ratio_of(const Matrix& a, Index first, Index second) {
  Index peak = 0;
  const double ratio = 1 / a.col(first).maxCoeff(&peak) * a(peak, second);
  const auto target = a.col(second).array();
  return ((ratio * a.col(first).array() - target).abs() <= 8 * kEpsilon * target).all() ? ratio : 0;
}

}  // namespace

bool ColumnClasses::at_most(const Matrix& a, Index limit) {
  const std::vector<Signature> sorted = signatures(a);
  Index classes = 0;
  for (Index j = 0; j < count(sorted); ++j)
    classes += j == 0 || !look_alike(sorted[j - 1], sorted[j]) ? 1 : 0;
  return classes <= limit;
}

ColumnClasses::ColumnClasses(const Matrix& a) {
  std::vector<double> shares;
  Index classes = 0;
  Signature leader{};
  for (const Signature& next : signatures(a)) {
    const double ratio =
        classes > 0 && look_alike(leader, next) ? ratio_of(a, leader.column, next.column) : 0;
    if (ratio == 0) {
      leader = next;
      ++classes;
    }
    columns_.push_back(next.column);
    classes_.push_back(classes - 1);
    shares.push_back(ratio == 0 ? 1 : ratio);
  }
  expansion_ = Matrix::Zero(classes, a.cols());
  for (Index j = 0; j < count(columns_); ++j) expansion_(classes_[j], columns_[j]) = shares[j];
  expansion_.array().colwise() /= row_sums(expansion_).transpose().array();
}

Matrix ColumnClasses::collapse(In x) const {
  Matrix sums = Matrix::Zero(x.rows, size());
  for (Index i = 0; i < x.rows; ++i) {
    for (Index j = 0; j < count(columns_); ++j) sums(i, classes_[j]) += x.row(i)[columns_[j]];
  }
  return sums;
}

}  // namespace skipfree::detail
