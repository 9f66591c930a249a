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

Outcome close(const StepPlan& plan, const Stepper& stepper, LevelVector times) {
  const Epochs& chain = plan.chain;
  times.head.array() *= chain.weight.head.array();
  times.levels.array().rowwise() *= chain.weight.regular.array();
  const double unplaced = stepper.dropped() + (chain.poisson_clock ? plan.floor : 0);
  // Rows that miss 1 by a rounding error make the total drift at a steady rate.
  const double total = times.sum();
  if (std::abs(total - 1) <= 16 * kEpsilon * real(stepper.epoch())) {
    times.head /= total;
    times.levels /= total;
  }
  const double error = unplaced + stepping_error(real(stepper.epoch()));
  return {std::move(times), {}, unplaced, error, stepper.epoch(), "direct"};
}

}  // namespace

std::vector<Outcome> run_direct(const StepPlan& plan, Stepper stepper,
                                const std::vector<double>& horizons, double budget,
                                const std::function<void(const Stepper&)>& observe) {
  const Epochs& chain = plan.chain;
  std::vector<Outcome> outcomes;
  std::deque<OpenSum> open;
  double stored = 0;
  const auto earliest = [&](double horizon) {
    return 2 * horizon - last_epoch(chain, horizon, plan.floor);
  };
  for (;; stepper.advance()) {
    if (observe) observe(stepper);
    const Index epoch = stepper.epoch();
    for (std::size_t next = outcomes.size() + open.size();
         next < horizons.size() && earliest(horizons[next]) <= real(epoch); ++next) {
      open.push_back({epoch_weights(chain, horizons[next], plan.floor),
                      LevelVector(chain.head_size(), chain.phases())});
    }
    for (OpenSum& sum : open) {
      if (epoch < sum.epochs.first || epoch > sum.epochs.last()) continue;
      stepper.add_to(sum.times, sum.epochs.weights[epoch - sum.epochs.first]);
    }
    for (; !open.empty() && open.front().epochs.last() <= epoch; open.pop_front()) {
      stored += real(open.front().times.levels.size());
      require_doubles(stored, "storing the results");
      outcomes.push_back(close(plan, stepper, std::move(open.front().times)));
    }
    if (outcomes.size() == horizons.size()) return outcomes;
    const double ahead = std::max(0.0, horizons[outcomes.size()] - real(epoch));
    const double expected = stepper.flops_done() + ahead * stepper.flops_per_step();
    if (expected > budget) return outcomes;
    if (epoch % 256 == 0) require_flops(expected, "the direct method");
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
