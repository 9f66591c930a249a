#include "skip_free/tilt.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/gth_lu.hpp"
#include "runtime/guards.hpp"

namespace skipfree::detail {
namespace {

class TiltedRates {
 public:
  explicit TiltedRates(const Blocks<double>& blocks)
      : blocks_(blocks), totals_(blocks.rises() + 1, blocks.phases()) {
    totals_.row(0) = row_sums(blocks.down);
    for (Index k = 1; k <= blocks.rises(); ++k)
      totals_.row(k) = blocks.rise(k).rowwise().sum().transpose();
  }

  /// If theta lies between the root and zero, the inverse of the negated tilted generator. There it
  /// is an M-matrix, and its inverse is non-negative; beyond the root it is not.
  [[nodiscard]] std::optional<Matrix> times(double theta) const {
    poll_interrupt();
    Matrix rates = blocks_.local + std::exp(-theta) * blocks_.down;
    Vector deficits = -std::expm1(-theta) * totals_.row(0);
    for (Index k = 1; k <= blocks_.rises(); ++k) {
      rates += std::exp(real(k) * theta) * blocks_.rise(k);
      deficits -= std::expm1(real(k) * theta) * totals_.row(k);
    }
    const GthLu<double> lu(rates, deficits);
    Matrix inverse = lu.inverse();
    if (lu.has_traps() || !inverse.allFinite() || inverse.minCoeff() < 0) return std::nullopt;
    return inverse;
  }

 private:
  const Blocks<double>& blocks_;
  Matrix totals_;
};

}  // namespace

std::optional<Tilt> tilt_down(const Blocks<double>& blocks) {
  constexpr double kFurthest = -300;
  const TiltedRates rates(blocks);
  double inside = -1e-3;
  while (inside < -1e-20 && !rates.times(inside)) inside /= 8;
  double outside = inside;
  while (outside > kFurthest && rates.times(outside)) inside = std::exchange(outside, 2 * outside);
  if (outside <= kFurthest) return std::nullopt;
  while (inside - outside > kEpsilon * std::max(-inside, 1 / real(8 * blocks.rises()))) {
    const double middle = (inside + outside) / 2;
    (rates.times(middle) ? inside : outside) = middle;
  }
  // So close to the root the inverse has rank one, and its columns are the right null vector.
  const std::optional<Matrix> times = rates.times(inside);
  if (!times) return std::nullopt;
  Vector v = row_sums(*times);
  v = apply(*times, v / v.maxCoeff());
  v /= v.maxCoeff();
  if (!(v.minCoeff() > 1e-100)) return std::nullopt;

  const Index m = blocks.phases();
  const auto weighted = [&](const auto& block, Index change) -> Matrix {
    return std::exp(real(change) * inside) *
           (v.cwiseInverse().asDiagonal() * block * v.asDiagonal());
  };
  Tilt tilt{{weighted(blocks.down, -1), weighted(blocks.local, 0), Matrix(m, blocks.up.cols())}, v};
  for (Index k = 1; k <= blocks.rises(); ++k) {
    tilt.blocks.up.middleCols((k - 1) * m, m) = weighted(blocks.rise(k), k);
  }
  return tilt;
}

}  // namespace skipfree::detail
