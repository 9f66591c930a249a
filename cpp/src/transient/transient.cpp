// One start: picks a method for each horizon, and runs it.
#include "skipfree/transient.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "qbd/structure.hpp"
#include "runtime/guards.hpp"
#include "skipfree/errors.hpp"
#include "skipfree/runtime.hpp"
#include "transient/contour.hpp"
#include "transient/direct.hpp"
#include "transient/reach.hpp"
#include "transient/relaxation.hpp"
#include "transient/report.hpp"
#include "transient/request.hpp"
#include "transient/reset.hpp"

namespace skipfree {

using namespace detail;

namespace {

// Below this much work, about a millisecond, the automatic method keeps every digit of the tails.
constexpr double kFreeFlops = 3e7;

/// The levels below a start that it cannot fall through make no difference, so they are cut out.
class Lowered {
 public:
  Lowered(const Epochs& chain, LevelVector start, double horizon, double floor)
      : start_(std::move(start)) {
    constexpr Index kWorthwhile = 64;
    if (start_.first < kWorthwhile || !start_.head.isZero(0)) return;
    const double spare = real(start_.first - 3) - deepest_fall(chain, horizon, floor);
    if (spare <= 0) return;
    shift_ = static_cast<Index>(spare);
    start_.first -= shift_;
    floor_ = floor;
  }

  [[nodiscard]] const LevelVector& start() const { return start_; }

  /// The highest level that must be told apart from those above it.
  [[nodiscard]] std::optional<Index> ceiling(const TransientOptions& options) const {
    if (!options.ceiling) return std::nullopt;
    return *options.ceiling - shift_ + (options.after ? 1 : 0);
  }

  [[nodiscard]] Outcome raise(Outcome outcome) const {
    if (shift_ == 0) return outcome;
    outcome.state.head.setZero();
    outcome.state.first += shift_;
    outcome.level_error[0] = 0;
    outcome.unplaced += floor_;
    return outcome;
  }

 private:
  LevelVector start_;
  Index shift_ = 0;
  double floor_ = 0;
};

class Solver {
 public:
  Solver(const Epochs& chain, LevelVector start, std::vector<double> increasing_horizons,
         const TransientOptions& options)
      : chain_(chain),
        start_(std::move(start)),
        pending_(std::move(increasing_horizons)),
        options_(options) {}

  std::vector<TransientResult> run() {
    switch (options_.method) {
      case TransientMethod::automatic:
        choose();
        break;
      case TransientMethod::direct:
        step_to_the_end(StepPlan(chain_, kTiny));
        break;
      case TransientMethod::contour:
        answer_time_zero();
        if (!pending_.empty()) invert(nullptr);
        break;
      case TransientMethod::reset:
        answer_time_zero();
        for (const double horizon : pending_) reset(horizon);
        break;
      case TransientMethod::level_recursion:
        throw ModelError("the level recursion is for all starts at once, not for one");
    }
    return std::move(results_);
  }

 private:
  /// Steps as long as that is cheaper than the contour's solves alone. For what is left, the
  /// contour may spend what stepping would cost, so a wrong guess at most doubles the work.
  void choose() {
    const double horizon = pending_.back();
    StepPlan plan(chain_, kTiny);
    const double epochs = last_epoch(chain_, horizon, kTiny);
    const double widest = real(start_.levels.rows()) + 2 * epochs + (chain_.all_marked ? 0 : 1000);
    if (epochs * widest * plan.flops_per_level() > kFreeFlops) {
      plan.floor = stepping_floor(options_.tolerance);
    }
    step(plan, std::min(contour_solve_flops(chain_, horizon), configuration().max_flops));
    answer_time_zero();
    if (pending_.empty()) return;
    std::vector<TransientResult> latest = take_relaxed();
    if (!pending_.empty()) invert(&plan);
    if (!pending_.empty()) step_to_the_end(plan);
    std::move(latest.begin(), latest.end(), std::back_inserter(results_));
  }

  /// Answers for the horizons by which a high start is forgotten: all of them, or just the last.
  std::vector<TransientResult> take_relaxed() {
    for (const Index first : {Index{0}, count(pending_) - 1}) {
      if (const auto outcome =
              relaxed_outcome(chain_, start_, pending_[first], options_.tolerance)) {
        const Index taken = count(pending_) - first;
        require_doubles(real(taken) * real(outcome->state.levels.size()), "storing the results");
        pending_.resize(first);
        return std::vector(taken, report(chain_, *outcome, options_));
      }
      if (pending_.size() == 1) break;
    }
    return {};
  }

  void step(const StepPlan& plan, double budget) {
    Stepper stepper(plan, start_);
    accept(run_direct(stepper, pending_, budget));
  }

  void step_to_the_end(const StepPlan& plan) {
    const double horizon = pending_.back();
    if (direct_flops(plan, start_, horizon, real(start_.top()) + horizon) >
        configuration().max_flops) {
      const double floor = std::max(plan.floor, 1e-100);
      const Lowered lowered(chain_, start_, horizon, floor);
      const double highest = highest_level(chain_, lowered.start(), horizon, floor);
      require_flops(direct_flops(plan, lowered.start(), horizon, highest), "the direct method");
    }
    step(plan, kInfinity);
  }

  /// Neither a contour nor a clock can express a time of zero, and the answer is the start.
  void answer_time_zero() {
    if (pending_.empty() || pending_.front() > 0 || !chain_.poisson_clock) return;
    accept({{start_, {}, 0, kEpsilon, 0, "direct"}});
  }

  /// With a `rival`, it leaves the horizons to that wherever stepping is cheaper or safer.
  void invert(const StepPlan* rival) {
    const double floor = contour_floor(options_.tolerance);
    const double horizon = pending_.back();
    const Lowered lowered(chain_, start_, horizon, floor);
    const ContourRequest request{{lowered.start()},
                                 pending_,
                                 options_.tolerance,
                                 highest_level(chain_, lowered.start(), horizon, floor),
                                 lowered.ceiling(options_)};
    const double budget = rival != nullptr
                              ? direct_flops(*rival, lowered.start(), horizon, request.highest)
                              : kInfinity;
    if (contour_flops(chain_, request) > budget) return;
    const bool can_step = budget <= configuration().max_flops;
    try {
      std::vector<Outcome> outcomes = std::move(run_contour(chain_, request, budget).front());
      for (Outcome& outcome : outcomes) outcome = lowered.raise(std::move(outcome));
      accept(std::move(outcomes));
    } catch (const ConvergenceError&) {
      if (!can_step) throw;
    } catch (const LimitError&) {
      if (!can_step) throw;
    }
  }

  void reset(double horizon) {
    const Index phases = reset_phases(chain_, horizon, pending_.back(), options_);
    const ResetClock clock(chain_, horizon, phases);
    const auto solve = [&](const ResetClock& with) {
      const Lowered lowered(with.chain, start_, with.horizon, contour_floor(options_.tolerance));
      return lowered.raise(
          run_reset(with, lowered.start(), options_.tolerance, lowered.ceiling(options_)));
    };
    Outcome outcome = solve(clock);
    double approximation = 0;
    if (clock.spread > 0) {
      const ResetClock coarse(chain_, horizon, std::max<Index>(1, phases / 2));
      approximation = clock_error(clock, outcome.state, coarse, solve(coarse).state);
    }
    results_.push_back(report(chain_, std::move(outcome), options_, approximation));
  }

  /// Takes the outcomes of the first few pending horizons, all or none.
  void accept(std::vector<Outcome> outcomes) {
    std::vector<TransientResult> fresh;
    fresh.reserve(outcomes.size());
    for (Outcome& outcome : outcomes) fresh.push_back(report(chain_, std::move(outcome), options_));
    std::move(fresh.begin(), fresh.end(), std::back_inserter(results_));
    pending_.erase(pending_.begin(), pending_.begin() + count(outcomes));
  }

  const Epochs& chain_;
  LevelVector start_;
  std::vector<double> pending_;
  const TransientOptions& options_;
  std::vector<TransientResult> results_;
};

std::vector<TransientResult> solve_in_any_order(const Epochs& chain,
                                                const std::vector<double>& horizons,
                                                const StateDistribution& start,
                                                const TransientOptions& options) {
  const FlushSubnormals flush;
  const LevelVector state = checked_start(chain.boundary_phases(), chain.phases(), start);
  return in_given_order(horizons, [&](const std::vector<double>& increasing) {
    return Solver(chain, state, increasing, options).run();
  });
}

}  // namespace

std::vector<TransientResult> transient(const Qbd& chain, const std::vector<double>& times,
                                       const StateDistribution& start,
                                       const TransientOptions& options) {
  check_options(options, false);
  const auto horizons = horizons_of_times(chain.time(), chain.structure().rate_scale, times);
  return solve_in_any_order(Epochs::every_step(chain.structure().steps(), chain.time()), horizons,
                            start, options);
}

std::vector<TransientResult> at_epochs(const MarkedQbd& chain, const std::vector<double>& epochs,
                                       const StateDistribution& start,
                                       const TransientOptions& options) {
  check_options(options, true);
  std::vector<double> horizons = epochs;
  for (double& horizon : horizons) horizon = horizon_of_epoch(horizon);
  return solve_in_any_order(chain.epochs(), horizons, start, options);
}

}  // namespace skipfree
