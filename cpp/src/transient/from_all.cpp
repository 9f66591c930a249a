// Every start: finds where the table repeats, picks a method, and runs it.
#include <algorithm>
#include <utility>

#include "qbd/structure.hpp"
#include "runtime/guards.hpp"
#include "runtime/message.hpp"
#include "runtime/parallel.hpp"
#include "skipfree/errors.hpp"
#include "skipfree/runtime.hpp"
#include "transient/contour.hpp"
#include "transient/direct.hpp"
#include "transient/level_recursion.hpp"
#include "transient/reach.hpp"
#include "transient/report.hpp"
#include "transient/request.hpp"
#include "transient/reset.hpp"

namespace skipfree {

using namespace detail;

namespace {

using Outcomes = std::vector<std::vector<Outcome>>;  // by starting level and phase

constexpr const char* kTask = "a table of all the starts up to max_level";

class AllStarts {
 public:
  AllStarts(const Epochs& chain, double horizon, Index max_level, const TransientOptions& options,
            double floor)
      : chain_(chain),
        horizon_(horizon),
        max_level_(max_level),
        options_(options),
        plan_(chain, floor) {
    // One vector that is at least as large as each start bounds them all.
    lowest_starts_ = {chain.head_size(), chain.phases()};
    lowest_starts_.cover(2, 3);
    lowest_starts_.head.setOnes();
    lowest_starts_.levels.setOnes();
    highest_ = highest_level(chain, lowest_starts_, horizon, std::max(floor, 1e-100));
  }

  Outcomes run(TransientMethod method) {
    if (method == TransientMethod::direct) return step_from_each();
    if (method == TransientMethod::contour && horizon_ > 0)
      return invert(contour_request(), kInfinity);
    if (method != TransientMethod::automatic) return recurse();

    const bool fits = level_recursion_doubles(plan_, horizon_, real(max_level_), highest_) <=
                      configuration().max_bytes / sizeof(double);
    const double recursion =
        fits ? level_recursion_flops(plan_, horizon_, real(max_level_), highest_) : kInfinity;
    const double rival = std::min(recursion, stepping_flops());
    if (horizon_ > 0 && contour_solve_flops(chain_, horizon_) < rival) {
      const ContourRequest request = contour_request();
      try {
        if (contour_flops(chain_, request) < rival) return invert(request, rival);
      } catch (const ConvergenceError&) {
        if (rival > configuration().max_flops) throw;
      }
    }
    return recursion == rival ? recurse() : step_from_each();
  }

 private:
  [[nodiscard]] double start_count() const {
    return real(chain_.boundary_phases()) + real(max_level_) * real(chain_.phases());
  }

  [[nodiscard]] double stepping_flops() const {
    return start_count() *
           direct_flops(plan_, lowest_starts_, horizon_, highest_ + real(max_level_) / 2);
  }

  [[nodiscard]] std::vector<LevelVector> starts() const {
    std::vector<LevelVector> all;
    for (Index level = 0; level <= max_level_; ++level) {
      for (Index phase = 0; phase < phases_of(level); ++phase) {
        all.push_back(unit_vector(chain_.marked, level, phase));
      }
    }
    return all;
  }

  [[nodiscard]] Index phases_of(Index level) const {
    return level == 0 ? chain_.boundary_phases() : chain_.phases();
  }

  /// From one list of outcomes for each start.
  [[nodiscard]] Outcomes by_level(Outcomes by_start) const {
    Outcomes rows(max_level_ + 1);
    auto next = by_start.begin();
    for (Index level = 0; level <= max_level_; ++level) {
      while (count(rows[level]) < phases_of(level))
        rows[level].push_back(std::move(next++->front()));
    }
    return rows;
  }

  [[nodiscard]] ContourRequest contour_request() const {
    const double floor = contour_floor(options_.tolerance);
    const double highest =
        highest_level(chain_, lowest_starts_, horizon_, floor / real(max_level_ + 1));
    std::optional<Index> ceiling = options_.ceiling;
    if (ceiling && options_.after) ++*ceiling;
    return {starts(), {horizon_}, options_.tolerance, highest + real(max_level_), ceiling};
  }

  [[nodiscard]] Outcomes invert(const ContourRequest& request, double budget) const {
    return by_level(run_contour(chain_, request, budget));
  }

  [[nodiscard]] Outcomes step_from_each() const {
    require_doubles(2 * start_count() * (highest_ + real(max_level_)) * real(chain_.phases()),
                    kTask);
    require_flops(stepping_flops(), kTask);
    const std::vector<LevelVector> all = starts();
    Outcomes by_start(all.size());
    parallel_for(count(all), stepping_flops() / start_count(), [&](Index i) {
      Stepper stepper(plan_, all[i]);
      by_start[i] = run_direct(stepper, {horizon_}, kInfinity);
    });
    return by_level(std::move(by_start));
  }

  [[nodiscard]] Outcomes recurse() const {
    require_doubles(level_recursion_doubles(plan_, horizon_, real(max_level_), highest_), kTask);
    require_flops(level_recursion_flops(plan_, horizon_, real(max_level_), highest_), kTask);
    return run_level_recursion(plan_, horizon_, max_level_, static_cast<Index>(highest_));
  }

  const Epochs& chain_;
  double horizon_;
  Index max_level_;
  const TransientOptions& options_;
  StepPlan plan_;
  LevelVector lowest_starts_;
  double highest_;
};

TransientTable from_all(const Epochs& original, double original_horizon,
                        std::optional<Index> max_level, const TransientOptions& options) {
  if (max_level && *max_level < 0) {
    throw ModelError(message("max_level is ", *max_level, ", which is negative"));
  }
  const FlushSubnormals flush;
  const bool resets = options.method == TransientMethod::reset && original_horizon > 0;
  const Index phases =
      resets ? reset_phases(original, original_horizon, original_horizon, options) : 0;
  std::optional<ResetClock> clock;
  if (resets) clock.emplace(original, original_horizon, phases);
  const Epochs& chain = clock ? clock->chain : original;
  const double horizon = clock ? clock->horizon : original_horizon;

  // From this level on the head is out of reach. A ceiling does not move with the start.
  const double floor = stepping_floor(options.tolerance);
  const double repeats_from = deepest_fall(chain, horizon, floor) + 2;
  const bool repeats = !options.ceiling && (!max_level || repeats_from <= real(*max_level));
  if (!repeats && !max_level) throw ModelError("a table with a ceiling needs a max_level");
  const double levels = repeats ? repeats_from : real(*max_level);
  require_doubles((levels + 1) * real(chain.phases()) * real(chain.head_size() + 40), kTask);
  const auto top = static_cast<Index>(levels);

  const double level_floor = options.method == TransientMethod::direct ? kTiny : floor;
  Outcomes outcomes = AllStarts(chain, horizon, top, options, level_floor).run(options.method);
  std::optional<ResetClock> coarse_clock;
  Outcomes coarse;
  if (clock && clock->spread > 0) {
    coarse_clock.emplace(original, original_horizon, std::max<Index>(1, phases / 2));
    coarse = AllStarts(coarse_clock->chain, coarse_clock->horizon, top, options, floor)
                 .run(options.method);
  }

  TransientTable table{std::vector<std::vector<TransientResult>>(outcomes.size()), repeats};
  for (std::size_t level = 0; level < outcomes.size(); ++level) {
    for (std::size_t phase = 0; phase < outcomes[level].size(); ++phase) {
      Outcome& outcome = outcomes[level][phase];
      if (resets) outcome.method = "reset";
      if (repeats && level + 1 == outcomes.size()) outcome.unplaced += floor;
      const double approximation = clock && coarse_clock
                                       ? clock_error(*clock, outcome.state, *coarse_clock,
                                                     std::move(coarse[level][phase].state))
                                       : 0;
      table.rows[level].push_back(report(original, std::move(outcome), options, approximation));
    }
  }
  return table;
}

}  // namespace

TransientTable transient_from_all(const Qbd& chain, double time, std::optional<Index> max_level,
                                  const TransientOptions& options) {
  check_options(options, false);
  return from_all(Epochs::every_step(chain.structure().steps(), chain.time()),
                  horizon_of_time(chain.time(), chain.structure().rate_scale, time), max_level,
                  options);
}

TransientTable at_epoch_from_all(const MarkedQbd& chain, double epoch,
                                 std::optional<Index> max_level, const TransientOptions& options) {
  check_options(options, true);
  return from_all(chain.epochs(), horizon_of_epoch(epoch), max_level, options);
}

}  // namespace skipfree
