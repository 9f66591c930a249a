// X = known + left X right, for non-negative matrices whose powers die out, by Smith's doubling.
// Unlike a Schur method it is subtraction-free, so rates far apart cost no digits.
#pragma once

#include <utility>
#include <vector>

#include "linalg/dense.hpp"
#include "runtime/guards.hpp"

namespace skipfree::detail {

class SteinSum {
 public:
  SteinSum() = default;
  SteinSum(Matrix left, Matrix right) {
    while (count(powers_) < 64 && left.maxCoeff() * right.maxCoeff() > kTiny) {
      poll_interrupt();
      require_doubles(real(count(powers_) * (left.size() + right.size())), "these moments");
      powers_.emplace_back(left, right);
      left = product(left, left);
      right = product(right, right);
    }
  }

  [[nodiscard]] Matrix solve(Matrix known) const {
    for (const auto& [left, right] : powers_) {
      const Matrix more = product(left, product(known, right));
      known += more;
      if ((more.array() <= 1e-10 * known.array()).all()) break;
    }
    return known;
  }

 private:
  std::vector<std::pair<Matrix, Matrix>> powers_;
};

}  // namespace skipfree::detail
