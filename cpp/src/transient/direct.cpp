#include "transient/direct.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>

#include "runtime/guards.hpp"

namespace skipfree::detail {
namespace {

struct OpenSum {
  EpochWeights epochs;
  LevelVector times;
};

Outcome close(const Walker& walker, LevelVector times) {
  walker.weigh(times);
  const double unplaced = walker.dropped() + (walker.clock.poisson_clock ? walker.floor : 0);
  // Rows that miss 1 by a rounding error make the total drift at a steady rate.
  const double total = times.sum();
  if (std::abs(total - 1) <= 16 * kEpsilon * real(walker.epoch())) {
    times.head /= total;
    times.levels /= total;
  }
  const double error = unplaced + stepping_error(real(walker.epoch()));
  return {std::move(times), {}, unplaced, error, walker.epoch(), "direct"};
}

}  // namespace

std::vector<Outcome> run_direct(Walker& walker, const std::vector<double>& horizons, double budget,
                                const std::function<void()>& observe) {
  std::vector<Outcome> outcomes;
  std::deque<OpenSum> open;
  double stored = 0;
  const auto earliest = [&](double horizon) {
    return first_epoch(walker.clock, horizon, walker.floor);
  };
  for (;; walker.advance()) {
    if (observe) observe();
    const Index epoch = walker.epoch();
    for (std::size_t next = outcomes.size() + open.size();
         next < horizons.size() && earliest(horizons[next]) <= real(epoch); ++next) {
      open.push_back({epoch_weights(walker.clock, horizons[next], walker.floor), walker.zero()});
    }
    for (OpenSum& sum : open) {
      if (epoch < sum.epochs.first || epoch > sum.epochs.last()) continue;
      walker.add_to(sum.times, sum.epochs.weights[epoch - sum.epochs.first]);
    }
    for (; !open.empty() && open.front().epochs.last() <= epoch; open.pop_front()) {
      stored += real(open.front().times.levels.size());
      require_doubles(stored, "storing the results");
      outcomes.push_back(close(walker, std::move(open.front().times)));
    }
    if (outcomes.size() == horizons.size()) return outcomes;
    if (const auto drift = open.empty() ? walker.settled_within() : std::nullopt) {
      LevelVector now = walker.zero();
      walker.add_to(now, 1);
      require_doubles(stored + real(now.levels.size()) * real(count(horizons)),
                      "storing the results");
      Outcome last = close(walker, std::move(now));
      last.error += *drift;
      last.unplaced += *drift;
      outcomes.resize(horizons.size(), last);
      return outcomes;
    }
    const double ahead = std::max(0.0, horizons[outcomes.size()] - real(epoch));
    const double expected = walker.flops_done() + ahead * walker.flops_per_step();
    if (expected > budget) return outcomes;
    if (epoch % 256 == 0 && walker.flops_done() >= walker.patience)
      require_flops(expected, "the direct method");
  }
}

double direct_flops(const StepPlan& plan, const LevelVector& start, double horizon,
                    double highest) {
  const double epochs = last_epoch(plan.chain, horizon, plan.floor);
  // Mass that drifts away keeps to a band around its mean, of a few dozen standard deviations.
  const double pace = std::max(1.0, (highest - real(start.top())) / std::max(1.0, epochs));
  const double band = pace * std::sqrt(-2 * std::log(plan.floor) * epochs);
  const double levels = std::min(highest, real(start.levels.rows()) + band);
  return epochs * (plan.flops_per_step() + plan.flops_per_level() * levels);
}

double stepping_error(double epochs) { return 4 * kEpsilon * std::sqrt(epochs + 1); }

}  // namespace skipfree::detail
