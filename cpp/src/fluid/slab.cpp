#include "fluid/slab.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/doubling.hpp"
#include "linalg/gth_lu.hpp"
#include "skipfree/errors.hpp"

namespace skipfree::detail {
namespace {

constexpr Index kMaxTaylorTerms = 22;

double doubled(double value, Index times) { return std::ldexp(value, static_cast<int>(times)); }

/// The thickness over which no phase changes much.
template <class Scalar>
double natural_thickness(const Moving<Scalar>& moving) {
  double thickness = kInfinity;
  for (Index i = 0; i < moving.size(); ++i) {
    const double leaving = moving.jumps.row(i).cwiseAbs().sum() + std::abs(moving.kill[i]);
    const double speed = std::abs(moving.rates[i]);
    const double spread = moving.half_variances[i];
    thickness =
        std::min(thickness, spread > 0 ? std::min(spread / speed, std::sqrt(spread / leaving))
                                       : speed / leaving);
  }
  return thickness / 8;
}

template <class Scalar>
Dense<Scalar> dominant_inverse(const Dense<Scalar>& a) {
  return GthLu<Scalar>(-a, row_sums(a)).inverse();
}

}  // namespace

template <class Scalar>
Slab<Scalar>::Slab(const FluidRegion& region, double thickness, Scalar discount, double cutoff)
    : moving_(region, discount),
      up_(moving_.upward()),
      down_(moving_.downward()),
      ports_(up_ + down_),
      thin_(natural_thickness(moving_)) {
  const bool endless = std::isinf(thickness);
  Index rungs = 0;
  if (!endless) {
    while (doubled(thickness, -rungs) > thin_ && rungs < kMaxDoublings) ++rungs;
    thin_ = doubled(thickness, -rungs);
  } else if (std::isinf(thin_)) {
    thin_ = 1;
  }
  if (!(thin_ > kTiny)) throw ConvergenceError("a rate or a variance is too small to compute with");
  const double expected = real(endless ? 20 : rungs);
  require_doubles((2 * expected + 3 * kMaxTaylorTerms) * real(ports_ * ports_), "this fluid queue");
  require_flops((10 * expected + 80) * cube(ports_), "this fluid queue");

  Dense<Scalar> slab = thin_slab();
  const auto gets_through = [&] {
    return up_ > 0 && !(slab.block(0, down_, up_, up_).cwiseAbs().maxCoeff() <= cutoff);
  };
  while (endless ? gets_through() : this->rungs() < rungs) {
    poll_interrupt();
    const double height = doubled(thin_, this->rungs());
    slab = stacked(std::move(slab), height);
    if (std::isinf(height) || !slab.allFinite()) {
      throw ConvergenceError("the times in this fluid queue overflow the range of a double");
    }
  }
  passes_ = slab.leftCols(ports_ + 1);
}

// The state is a row [inflow at the bottom ports, outflow at the bottom], as the level runs from 0
// to 1 in units of `thin_`. The result has the columns of `passes`, the mean move, and the times.
template <class Scalar>
Dense<Scalar> Slab<Scalar>::thin_slab() {
  const Index n = moving_.size();
  const Index rising = moving_.rising;
  const Index diffusing = moving_.diffusing;
  Row<Scalar> to_time(n);  // from an entry of the state to the density times `thin_`
  const auto entry_of = [&](Index i) { return i < up_ ? i : i + diffusing; };
  Dense<Scalar> slope = Dense<Scalar>::Zero(ports_, ports_);
  for (Index i = 0; i < n; ++i) {
    const double spread = moving_.half_variances[i];
    to_time[i] = spread > 0 ? thin_ / spread * thin_ : thin_ / std::abs(moving_.rates[i]);
    Row<Scalar> flow = to_time[i] * moving_.jumps.row(i);
    flow[i] = -flow.sum() - to_time[i] * moving_.kill[i];
    slope.row(entry_of(i)).head(rising) = flow.head(rising);
    slope.row(entry_of(i)).tail(down_) = -flow.tail(down_);
    if (spread == 0) continue;
    slope(i, i) = moving_.rates[i] * thin_ / spread;
    slope(i + diffusing, i) = 1;
  }

  Dense<Scalar> term = Dense<Scalar>::Identity(ports_, ports_);
  Dense<Scalar> transfer = term;
  while (count(series_) < kMaxTaylorTerms && (series_.empty() || !negligible(term, transfer))) {
    poll_interrupt();
    Dense<Scalar>& density = series_.emplace_back(ports_, n);
    for (Index i = 0; i < n; ++i) density.col(i) = to_time[i] * term.col(entry_of(i));
    term = product(term, slope) / real(count(series_));
    transfer += term;
  }

  Dense<Scalar> at_top(ports_, down_);  // the inflow at the top ports
  for (Index j = 0; j < down_; ++j) at_top.col(j) = transfer.col(entry_of(rising + j));
  Dense<Scalar> start = Dense<Scalar>::Identity(ports_, ports_);
  if (down_ > 0) {
    const Dense<Scalar> inverse = dominant_inverse<Scalar>(at_top.bottomRows(down_));
    start.topRightCorner(up_, down_) = -product(at_top.topRows(up_), inverse);
    start.bottomRightCorner(down_, down_) = inverse;
  }
  start.middleRows(rising, 2 * diffusing) /= thin_;

  Dense<Scalar> times = Dense<Scalar>::Zero(ports_, n);
  Dense<Scalar> heights = times;
  for (Index k = count(series_) - 1; k >= 0; --k) {
    series_[k] = product(start, series_[k]);
    times += series_[k] / real(k + 1);
    heights += series_[k] * (thin_ / real(k + 2));
  }
  const Dense<Scalar> end = product(start, transfer);
  Dense<Scalar> slab(ports_, ports_ + 2 + n);
  slab.leftCols(down_) = start.rightCols(down_);
  slab.middleCols(down_, rising) = end.leftCols(rising);
  slab.middleCols(down_ + rising, diffusing) = -end.middleCols(up_, diffusing);
  const Row<Scalar> rates = moving_.rates.template cast<Scalar>();
  multiply(times, as_column(moving_.kill), slab.middleCols(ports_, 1));
  multiply(times, as_column(rates), slab.middleCols(ports_ + 1, 1));
  slab.col(ports_ + 1) -= product(heights, as_column(moving_.kill));
  if constexpr (std::is_same_v<Scalar, double>) {
    slab.leftCols(ports_) = slab.leftCols(ports_).cwiseMax(0);
    times = times.cwiseMax(0);
  }
  slab.rightCols(n) = times;
  times_.push_back(std::move(times));
  return slab;
}

template <class Scalar>
Dense<Scalar> Slab<Scalar>::stacked(Dense<Scalar> slab, double thickness) {
  const Index n = moving_.size();
  Dense<Scalar> onward = Dense<Scalar>::Zero(n, n);
  onward.topRightCorner(up_, down_) = slab.topLeftCorner(up_, down_);
  onward.bottomLeftCorner(down_, up_) += slab.block(up_, down_, down_, up_);
  Dense<Scalar> middle = Dense<Scalar>::Zero(ports_, n);
  middle.topLeftCorner(up_, up_) = slab.block(0, down_, up_, up_);
  middle.bottomRightCorner(down_, down_) = slab.bottomLeftCorner(down_, down_);

  Dense<Scalar> upper = slab;
  upper.leftCols(down_).setZero();
  upper.col(ports_ + 1) -= thickness * upper.col(ports_);
  slab.middleCols(down_, up_).setZero();
  Row<Scalar> exits = Row<Scalar>::Zero(n);
  exits.head(up_) = row_sums<Scalar>(upper.topLeftCorner(up_, ports_ + 1));
  exits.tail(down_) += row_sums<Scalar>(slab.bottomLeftCorner(down_, ports_ + 1));
  GthLu<Scalar>(onward, exits).solve_left(middle);

  Dense<Scalar> both = collected(middle, slab, upper);
  restore_drift(both, 2 * thickness);
  middles_.push_back(std::move(middle));
  times_.push_back(both.rightCols(n));
  return both;
}

template <class Scalar>
Dense<Scalar> Slab<Scalar>::collected(const Dense<Scalar>& middle, const Dense<Scalar>& lower,
                                      const Dense<Scalar>& upper) const {
  Dense<Scalar> from_middle = Dense<Scalar>::Zero(moving_.size(), lower.cols());
  from_middle.topRows(up_) = upper.topRows(up_);
  from_middle.bottomRows(down_) += lower.bottomRows(down_);
  Dense<Scalar> both(ports_, lower.cols());
  both.topRows(up_) = lower.topRows(up_);
  both.bottomRows(down_) = upper.bottomRows(down_);
  multiply_add(middle, from_middle, both);
  return both;
}

// A diffusion crosses a thin slab almost as often downward as upward, and rounding would swamp the
// difference. The mean move, which is summed without that cancellation, gives it back.
template <class Scalar>
void Slab<Scalar>::restore_drift(Dense<Scalar>& slab, double thickness) const {
  for (Index port = moving_.rising; port < up_ + moving_.diffusing; ++port) {
    const Scalar killed = thickness * slab(port, ports_);
    const Scalar moved = slab(port, ports_ + 1);
    const double gross =
        slab.row(port).tail(moving_.size()).cwiseAbs().dot(moving_.rates.cwiseAbs());
    if (gross + std::abs(killed) > 0.25) continue;
    auto through = port < up_ ? slab.row(port).segment(down_, up_) : slab.row(port).head(down_);
    through *= (port < up_ ? 1.0 + moved : 1.0 - moved - killed) / (thickness * through.sum());
  }
}

template <class Scalar>
double Slab<Scalar>::numbers_held() const {
  return real((2 * rungs() + count(series_) + 3) * (ports_ * moving_.size() + 8));
}

template <class Scalar>
Dense<Scalar> Slab<Scalar>::at(const Row<Scalar>& ports, double height) const {
  const Index n = moving_.size();
  Dense<Scalar> found = Dense<Scalar>::Zero(3, n);
  if (height > doubled(thin_, rungs())) {
    found.row(1) = product(ports, times_.back());
    return moving_.in_all_phases(found);
  }
  Row<Scalar> kept = ports, other(ports_), middle(n);
  for (Index rung = rungs() - 1; rung >= 0; --rung) {
    multiply(kept, middles_[rung], middle);
    other = kept;
    const double half = doubled(thin_, rung);
    const bool is_upper = height >= half;
    (is_upper ? kept : other).head(up_) = middle.head(up_);
    (is_upper ? other : kept).tail(down_) = middle.tail(down_);
    multiply_add(other, times_[rung], found.row(is_upper ? 1 : 2));
    if (is_upper) height -= half;
  }
  const double x = height / thin_;
  double power = 1, powers = 0;
  for (Index k = 0; k < count(series_); ++k, power *= x) {
    multiply(kept, series_[k], middle);
    powers += power;
    found.row(0) += middle * (power / thin_);
    found.row(1) += middle * (power * x / real(k + 1));
    found.row(2) += middle * (powers * (1 - x) / real(k + 1));
  }
  return moving_.in_all_phases(found);
}

template <class Scalar>
Row<Scalar> Slab<Scalar>::mass(const Row<Scalar>& ports) const {
  return moving_.in_all_phases(product(ports, times_.back()));
}

template <class Scalar>
Row<Scalar> Slab<Scalar>::moment(const Row<Scalar>& ports, int order, bool from_top,
                                 double gap) const {
  const Index n = moving_.size();
  const auto shifted = [&](Dense<Scalar> sums, double distance) {
    for (Index pass = 1; pass <= order; ++pass) {
      for (Index p = order; p >= pass; --p) {
        sums.middleCols(p * n, n) += distance * sums.middleCols((p - 1) * n, n);
      }
    }
    return sums;
  };
  require_doubles(4 * real(ports_ * n) * (order + 1), "this moment");
  Dense<Scalar> sums = Dense<Scalar>::Zero(ports_, (order + 1) * n);
  for (Index k = 0; k < count(series_); ++k) {
    double weight = 1 / real(k + 1);  // the integral of x^k times the power p of the distance
    for (Index p = 0; p <= order; ++p) {
      sums.middleCols(p * n, n) += weight * series_[k];
      weight *= thin_ * real(from_top ? p + 1 : k + p + 1) / real(k + p + 2);
    }
  }
  for (Index rung = 0; rung < rungs(); ++rung) {
    poll_interrupt();
    const Dense<Scalar> far = shifted(sums, doubled(thin_, rung));
    sums = collected(middles_[rung], from_top ? far : sums, from_top ? sums : far);
  }
  return moving_.in_all_phases(shifted(product(ports, sums), gap).rightCols(n));
}

template class Slab<double>;
template class Slab<Complex>;

}  // namespace skipfree::detail
