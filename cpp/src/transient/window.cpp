#include "transient/window.hpp"

#include <algorithm>

#include "runtime/guards.hpp"

namespace skipfree::detail {

void Window::move_to(Index low, Index high) {
  constexpr Index kMargin = 2;
  const Index kept_low = std::clamp(low, low_, high_);
  const Index kept_high = std::clamp(high, kept_low, high_);
  if (low - kMargin >= origin_ && high + kMargin <= origin_ + stride()) {
    cells_.middleCols(low_ - origin_, kept_low - low_).setZero();
    cells_.middleCols(kept_high - origin_, high_ - kept_high).setZero();
  } else {
    const Index slack = 64 + (high - low) / 2;
    // An odd number of cache lines spreads the phases over the cache sets.
    const Index stride = ((high - low + 2 * slack) / 8 | 1) * 8;
    require_doubles(4 * real(stride) * real(cells_.rows()), "stepping over these levels");
    Matrix wider = Matrix::Zero(cells_.rows(), stride);
    const Index origin = low - slack;
    if (kept_low < kept_high) {
      wider.middleCols(kept_low - origin, kept_high - kept_low) =
          cells_.middleCols(kept_low - origin_, kept_high - kept_low);
    }
    cells_.swap(wider);
    origin_ = origin;
  }
  low_ = low;
  high_ = high;
}

double Window::trim(double floor) {
  double dropped = 0;
  const auto drop = [&](Index at) {
    const double mass = level(at).sum();
    if (mass >= floor) return false;
    dropped += mass;
    level(at).setZero();
    return true;
  };
  while (low_ < high_ && drop(high_ - 1)) --high_;
  while (low_ < high_ && drop(low_)) ++low_;
  return dropped;
}

}  // namespace skipfree::detail
