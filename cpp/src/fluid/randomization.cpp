// Sericola's randomization. Given the number of ticks of a uniformizing clock, each tail is a
// polynomial in x / t between any two neighbouring rates, and its Bernstein coefficients follow
// from those for one tick less by convex combinations.
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "fluid/form.hpp"
#include "laws/moments.hpp"
#include "laws/values.hpp"

namespace skipfree::detail {
namespace {

std::vector<double> rising_speeds(const FluidRegion& region) {
  std::vector<double> speeds{0};
  for (const double rate : region.rates) speeds.push_back(std::max(rate, 0.0));
  sort_distinct(speeds);
  return speeds;
}

double clock_of(const FluidRegion& region) { return -region.generator.diagonal().minCoeff(); }

/// Leaves out a probability below 1e-40.
double last_tick(double mean) { return std::ceil(mean + 13.6 * std::sqrt(mean) + 62); }

/// Weights that sum to 1, from the ratio of each to the one before, outward from the largest.
template <class Ratio>
Vector from_ratios(Index size, Index mode, const Ratio& ratio) {
  Vector weights = Vector::Unit(size, mode);
  for (Index k = mode + 1; k < size; ++k) weights[k] = weights[k - 1] * ratio(k);
  for (Index k = mode; k > 0; --k) weights[k - 1] = weights[k] / ratio(k);
  return weights / weights.sum();
}

Vector bernstein(Index degree, double u) {
  if (u <= 0 || u >= 1) return Vector::Unit(degree + 1, u <= 0 ? 0 : degree);
  return from_ratios(degree + 1, std::min(degree, static_cast<Index>(u * real(degree + 1))),
                     [&](Index k) { return real(degree + 1 - k) / real(k) * u / (1 - u); });
}

class RandomizedFluid : public FluidForm {
 public:
  RandomizedFluid(const FluidRegion& region, double time, const Vector& start)
      : time_(time), speeds_(rising_speeds(region)), rates_(region.rates) {
    const Index m = start.size();
    const double clock = std::max(clock_of(region), kTiny);
    const double mean = clock * time;
    degree_ = static_cast<Index>(last_tick(mean));
    const Vector poisson =
        from_ratios(degree_ + 1, static_cast<Index>(mean), [&](Index k) { return mean / real(k); });
    const Matrix tick = region.generator / clock + Matrix::Identity(m, m);
    for (const bool upper : {false, true}) {
      std::vector<Matrix> now(intervals(), Matrix::Zero(degree_ + 1, m));
      std::vector<Matrix> ticked = now;
      std::vector<Matrix>& sums = tails_[upper ? 1 : 0] = now;
      Vector phases = start;
      phases_.setZero(m);
      for (Index n = 0; n <= degree_; ++n) {
        poll_interrupt();
        for (Index j = 0; j < intervals(); ++j)
          multiply(now[j].topRows(n), tick, ticked[j].topRows(n));
        const Vector none = Vector::Zero(m);
        advance(n, ticked, upper ? phases : none, upper ? none : phases, now);
        for (Index j = 0; j < intervals(); ++j) {
          for (Index k = n; k > 0; --k) {  // raises the degree of the sum so far
            const double share = real(k) / real(n);
            sums[j].row(k) = share * sums[j].row(k - 1) + (1 - share) * sums[j].row(k);
          }
          sums[j].topRows(n + 1) += poisson[n] * now[j].topRows(n + 1);
        }
        phases_ += poisson[n] * phases;
        phases = product(phases, tick);
      }
    }
  }

  [[nodiscard]] Index ticks() const { return degree_; }

  [[nodiscard]] FluidValues by_phase(const Vector& points) const override {
    FluidValues values = zero_values(points.size(), phases_.size());
    for (Index i = 0; i < points.size(); ++i) {
      poll_interrupt();
      set_sample(values, i, at(points[i]));
      if (points[i] >= 0 && points[i] < time_ * speeds_.back()) values.error[i] = 1e-40;
    }
    return values;
  }

  [[nodiscard]] Vector moment_by_phase(int order, double /*centre*/) const override {
    if (order == 0) return phases_;
    Vector sum = Vector::Zero(phases_.size());
    for (Index j = 0; j < intervals(); ++j) {
      const double width = time_ * (speeds_[j + 1] - speeds_[j]);
      Matrix integrals(degree_ + 1, order);  // of each basis polynomial times the powers of x
      for (Index k = 0; k <= degree_; ++k) {
        integrals(k, 0) = width / real(degree_ + 1);
        for (Index p = 1; p < order; ++p) {
          integrals(k, p) = integrals(k, p - 1) * width * real(k + p) / real(degree_ + 1 + p);
        }
      }
      const Vector weights = shifted_powers(integrals, time_ * speeds_[j]).col(order - 1);
      multiply_add(weights, tails_[1][j], sum, order);
    }
    return sum;
  }

 private:
  [[nodiscard]] Index intervals() const { return count(speeds_) - 1; }

  /// A phase carries its coefficients up from level 0 through the intervals that it outruns, and
  /// down from the top through the others.
  void advance(Index n, const std::vector<Matrix>& ticked, const Vector& bottom, const Vector& top,
               std::vector<Matrix>& now) const {
    for (Index i = 0; i < rates_.size(); ++i) {
      const double rate = rates_[i];
      double value = bottom[i];
      Index j = 0;
      for (; j < intervals() && speeds_[j] < rate; ++j) {
        const double kept = (rate - speeds_[j + 1]) / (rate - speeds_[j]);
        const double mixed = (speeds_[j + 1] - speeds_[j]) / (rate - speeds_[j]);
        now[j](0, i) = value;
        for (Index k = 0; k < n; ++k)
          now[j](k + 1, i) = value = kept * value + mixed * ticked[j](k, i);
      }
      value = top[i];
      for (Index h = intervals() - 1; h >= j; --h) {
        const double kept = (speeds_[h] - rate) / (speeds_[h + 1] - rate);
        const double mixed = (speeds_[h + 1] - speeds_[h]) / (speeds_[h + 1] - rate);
        now[h](n, i) = value;
        for (Index k = n - 1; k >= 0; --k)
          now[h](k, i) = value = kept * value + mixed * ticked[h](k, i);
      }
    }
  }

  [[nodiscard]] Matrix at(double level) const {
    Matrix sample = Matrix::Zero(kSampledRows, phases_.size());
    sample.row(level < 0 ? kSf : kCdf) = phases_;
    if (level < 0) return sample;
    Index j = 0;
    while (j < intervals() && time_ * speeds_[j + 1] <= level) ++j;
    if (j < intervals()) {
      const double width = time_ * (speeds_[j + 1] - speeds_[j]);
      const double u = (level - time_ * speeds_[j]) / width;
      const Vector basis = bernstein(degree_, u);
      multiply(basis, tails_[0][j], sample.row(kCdf));
      multiply(basis, tails_[1][j], sample.row(kSf));
      const bool upper = sample.row(kSf).sum() < sample.row(kCdf).sum();
      const Matrix& tail = tails_[upper ? 1 : 0][j];
      const Matrix rises = tail.bottomRows(degree_) - tail.topRows(degree_);
      multiply_add(bernstein(degree_ - 1, u), rises, sample.row(kDensity),
                   (upper ? -1 : 1) * real(degree_) / width);
    }
    if (level == 0) {
      sample.row(kAtom) = sample.row(kCdf);
    } else if (level == time_ * speeds_[j]) {
      sample.row(kAtom) = tails_[1][j - 1].row(degree_) - sample.row(kSf);
    }
    return sample;
  }

  double time_;
  std::vector<double> speeds_;
  Vector rates_, phases_;
  Index degree_ = 0;
  std::array<std::vector<Matrix>, 2> tails_;  // the cdf and the sf, for each interval
};

}  // namespace

double randomization_flops(const FluidRegion& region, double time) {
  const double ticks = last_tick(clock_of(region) * time);
  const double m = real(region.rates.size());
  return ticks * (ticks * real(count(rising_speeds(region)) - 1) + 100) * m * (2 * m + 60);
}

SolvedFluid transient_by_randomization(const FluidRegion& region, double time,
                                       const Vector& phases) {
  require_flops(randomization_flops(region, time), "randomization");
  require_doubles(4 * last_tick(clock_of(region) * time) * real(count(rising_speeds(region))) *
                      real(phases.size()),
                  "randomization");
  const auto form = std::make_shared<RandomizedFluid>(region, time, phases);
  return {form, {"randomization", form->ticks(), 0, 8 * kEpsilon * real(form->ticks())}};
}

}  // namespace skipfree::detail
