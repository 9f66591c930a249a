#include "linalg/column_classes.hpp"

#include <algorithm>

#include "runtime/guards.hpp"

namespace skipfree::detail {

ColumnClasses::ColumnClasses(const Matrix& a) : columns_(nonzero_columns(a)) {
  const Matrix columns = select_columns(a, columns_).transpose();
  Indices first_members;
  Indices peaks(columns.rows());
  for (Index j = 0; j < columns.rows(); ++j) {
    const double peak = columns.row(j).maxCoeff(&peaks[j]);
    const auto proportional = [&](Index other) {
      const double ratio = columns(other, peaks[j]) / peak;
      for (Index i = 0; i < columns.cols(); ++i) {
        const double entry = columns(other, i);
        if (std::abs(ratio * columns(j, i) - entry) > 8 * kEpsilon * entry) return false;
      }
      return true;
    };
    const auto match = std::find_if(first_members.begin(), first_members.end(), [&](Index other) {
      return columns(other, peaks[j]) > 0 && columns(j, peaks[other]) > 0 && proportional(other);
    });
    classes_.push_back(match - first_members.begin());
    if (match == first_members.end()) first_members.push_back(j);
  }
  expansion_ = Matrix::Zero(count(first_members), a.cols());
  for (Index j = 0; j < columns.rows(); ++j) {
    expansion_(classes_[j], columns_[j]) = columns(j, peaks[first_members[classes_[j]]]);
  }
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
