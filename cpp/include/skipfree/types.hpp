// Matrices, views and the summary that every solver returns.
#pragma once

#include <Eigen/Core>
#include <string>

namespace skipfree {

using Index = Eigen::Index;

/// Row-major, and unaligned so that its allocator does not depend on the caller's -m flags.
using Matrix =
    Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor | Eigen::DontAlign>;
using Vector = Eigen::Matrix<double, 1, Eigen::Dynamic, Eigen::RowMajor | Eigen::DontAlign>;

/// Read-only arguments. Row-major data is used in place; any other Eigen expression is copied.
using MatrixView = Eigen::Ref<const Matrix>;
using VectorView = Eigen::Ref<const Vector>;

enum class Time { discrete, continuous };

/// How a result was obtained. Each solver says what its residual and error estimate measure.
struct Diagnostics {
  std::string method;
  Index iterations = 0;
  double residual = 0;
  double error_estimate = 0;
};

/// A law of a non-negative variable at a list of points, one entry for each point.
struct LawValues {
  Vector density;  ///< P(X = x) in discrete time, the density in continuous time
  Vector cdf;      ///< P(X <= x)
  Vector sf;       ///< P(X > x)
  Vector error;    ///< the absolute error of `sf` and `cdf` beyond relative rounding error
};

}  // namespace skipfree
