#include "transient/reset.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/geometric_sum.hpp"
#include "linalg/series.hpp"
#include "runtime/guards.hpp"
#include "runtime/message.hpp"
#include "transient/reach.hpp"
#include "transient/series_resolvent.hpp"

namespace skipfree::detail {
namespace {

constexpr Index kFftTerms = 32;
constexpr const char* kResetTask = "the reset method";

/// In continuous time the clock is Erlang: a Poisson stream of marks that change nothing.
Epochs with_erlang_clock(const Epochs& chain, double rate) {
  auto ticks = blockwise([](const Matrix& block) -> Matrix { return 0 * block; }, chain.marked);
  ticks.local.diagonal().setConstant(rate);
  ticks.head.diagonal().setConstant(rate);
  return {chain.marked, std::move(ticks)};
}

/// The sweep up needs the sweep down in reverse. Keeping every sqrt(top)-th level, and redoing the
/// stretch between two of them, holds the memory to about 2 sqrt(top) series.
class Descent {
 public:
  Descent(SeriesResolvent& series, const LevelVector& start, Index terms)
      : series_(series), start_(start), spacing_(spacing_for(start)) {
    Matrix times = Matrix::Zero(terms, start.phases());
    for (Index level = start.top(); level >= 2; --level) {
      if (level == start.top() || (level - 1) % spacing_ == 0) checkpoints_.push_back(times);
      times = series.descend(start, level, times);
    }
    level2_ = std::move(times);
  }

  static Index spacing_for(const LevelVector& start) {
    return static_cast<Index>(std::ceil(std::sqrt(real(start.top()))));
  }

  [[nodiscard]] const Matrix& level2() const { return level2_; }

  /// To be called for level 2, 3, ... up to the top of the start.
  Matrix take(Index level) {
    if (stretch_.empty()) {
      Matrix times = std::move(checkpoints_.back());
      checkpoints_.pop_back();
      for (Index at = std::min(start_.top(), level + spacing_ - 1); at >= level; --at) {
        times = stretch_.emplace_back(series_.descend(start_, at, times));
      }
    }
    Matrix times = std::move(stretch_.back());
    stretch_.pop_back();
    return times;
  }

 private:
  SeriesResolvent& series_;
  const LevelVector& start_;
  Index spacing_;
  std::vector<Matrix> checkpoints_, stretch_;
  Matrix level2_;
};

/// x (R + R^2 + ...).
Matrix sum_above(const Matrix& x, const Matrix& r, const SeriesFactor& climb, Index terms) {
  return series_quotient(climb.after(x), Matrix(-r), geometric_inverse(r.topRows(r.cols())), terms);
}

}  // namespace

ResetClock::ResetClock(const Epochs& original, double original_horizon, Index phases)
    : chain(original.poisson_clock ? with_erlang_clock(original, real(phases) / original_horizon)
                                   : original.thinned(real(phases) / (original_horizon + 1))),
      horizon(real(phases - 1)),
      spread(1 / real(phases) - (original.poisson_clock ? 0 : 1 / (original_horizon + 1))) {}

Index reset_phases(const Epochs& chain, double horizon, double last_horizon,
                   const TransientOptions& options) {
  if (chain.poisson_clock) {
    if (options.phases) return *options.phases;
    throw ModelError("in continuous time the reset method is never exact, so it needs phases");
  }
  const Index exact = static_cast<Index>(horizon) + 1;
  if (real(options.phases.value_or(exact)) > last_horizon + 1) {
    throw ModelError(message("phases is ", options.phases.value_or(exact), ", but ",
                             last_horizon + 1, " already make the reset method exact"));
  }
  return std::min(options.phases.value_or(exact), exact);
}

double clock_error(const ResetClock& clock, const LevelVector& state,
                   const ResetClock& coarse_clock, LevelVector coarse_state) {
  constexpr double kSafety = 2;  // the proportionality holds only in the limit
  if (coarse_clock.spread <= clock.spread) return 2;
  const double gap = distance(state, std::move(coarse_state));
  return std::min(2.0, kSafety * gap * clock.spread / (coarse_clock.spread - clock.spread));
}

Outcome run_reset(const ResetClock& clock, const LevelVector& start, double tolerance,
                  std::optional<Index> ceiling) {
  const Epochs& chain = clock.chain;
  const Index m = chain.phases();
  const Index size = chain.head_size();
  const double k = clock.horizon + 1;
  const double kept_series = 8 + 2 * real(Descent::spacing_for(start));
  require_doubles(k * (12 * real(m * m) + 2 * real(size * size) + kept_series * real(m)),
                  kResetTask);
  const double setup = k * k * (cube(m) + real(size * size));
  require_flops(setup, kResetTask);

  const double floor = 1e-8 * tolerance;
  double highest = highest_level(chain, start, clock.horizon, floor);
  // A phase that is never marked may stay above the ceiling for ever, and has no finite sum there.
  const bool lumped = ceiling && real(std::max(*ceiling, start.top() + 1)) < highest &&
                      chain.weight.regular.minCoeff() > 0;
  if (lumped) highest = real(std::max(*ceiling, start.top() + 1));
  require_flops(setup + (highest + 2 * real(start.top())) * 16 * k * real(m) * (real(m) + 40),
                kResetTask);

  const auto terms = static_cast<Index>(k);
  SeriesResolvent series(chain.unmarked, chain.marking_rate, chain.marked, terms,
                         terms >= kFftTerms);
  Descent descent(series, start, terms);
  const Matrix head = series.head_times(start, descent.level2());
  const SeriesFactor climb(series.rate_matrix(), terms, terms >= kFftTerms);

  Outcome outcome{LevelVector(size, m), {}, floor, 0, terms, "reset"};
  outcome.state.head = head.bottomRows(1).cwiseProduct(chain.weight.head).cwiseMax(0);
  outcome.state.cover(2, static_cast<Index>(highest) + 1);
  outcome.level_error.resize(static_cast<Index>(highest));
  Matrix times = head.rightCols(m);
  for (Index level = 1; real(level) <= highest; ++level) {
    if (level > 1) {
      const bool lump = lumped && real(level) == highest;
      times = lump ? sum_above(times, series.rate_matrix(), climb, terms) : climb.after(times);
      if (level <= start.top()) times += descent.take(level);
      outcome.state.at(level) = times.bottomRows(1).cwiseProduct(chain.weight.regular).cwiseMax(0);
    }
    // An FFT spreads its rounding error evenly over the terms of a series.
    outcome.level_error[level - 1] = 4 * kEpsilon * std::sqrt(real(level + start.top()) / k) *
                                     times.colwise().norm().dot(chain.weight.regular);
  }
  outcome.error = floor + outcome.level_error.sum() + 8 * kEpsilon * (k + highest);
  return outcome;
}

}  // namespace skipfree::detail
