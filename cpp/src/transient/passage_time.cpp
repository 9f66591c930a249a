// Level 0 is made absorbing. The law of the passage time is then a transient analysis, and its
// moments are the Taylor coefficients of the resolvent.
#include "skipfree/passage_time.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>
#include <utility>

#include "blocks/drift.hpp"
#include "laws/moments.hpp"
#include "laws/values.hpp"
#include "linalg/graph.hpp"
#include "linalg/indices.hpp"
#include "linalg/require.hpp"
#include "qbd/structure.hpp"
#include "runtime/guards.hpp"
#include "transient/contour.hpp"
#include "transient/series_resolvent.hpp"
#include "transient/stepper.hpp"

namespace skipfree {

using namespace detail;

namespace {

constexpr double kPatientFlops = 1e11;  // spent on stepping if inversion leaves too few digits
constexpr double kWantedDigits = 1e-6;

struct Absorbing {
  Transitions<double> steps;
  LevelVector start;
};

/// Level 0 as one absorbing state, and only the phases that the start can lead to.
Absorbing absorbing_form(const Qbd& chain, const StateDistribution& given) {
  const Transitions<double> all = chain.structure().steps();
  const LevelVector from = checked_start(all.boundary_phases(), all.phases(), given);
  const Index m = all.phases();
  const Matrix level1 = all.head.bottomRightCorner(m, m);
  Vector sources = from.head.tail(m) + from.levels.colwise().sum();
  if (sources.isZero(0)) sources[0] = 1;
  const Indices kept = reachable(all.down + all.local + all.up + level1, sources);
  const Index size = count(kept);

  Absorbing form{blockwise([&](const Matrix& block) -> Matrix { return block(kept, kept); }, all),
                 LevelVector(size + 1, size)};
  form.steps.head = Matrix::Identity(size + 1, size + 1);
  form.steps.head.bottomRows(size)
      << all.head.bottomLeftCorner(m, all.boundary_phases())(kept, Eigen::all).rowwise().sum(),
      level1(kept, kept);
  form.start.head << from.head.head(all.boundary_phases()).sum(), from.head.tail(m)(kept);
  form.start.first = from.first;
  form.start.levels = select_columns(from.levels, kept);
  return form;
}

struct LawPoint {
  double density = 0, cdf = 0, sf = 0, error = 0;
};

}  // namespace

class PassageTime::State {
 public:
  State(const Qbd& chain, Absorbing form)
      : time_(chain.time()),
        rate_(chain.structure().rate_scale),
        chain_(Epochs::every_step(form.steps, time_)),
        start_(std::move(form.start)),
        exit_(chain_.marked.head.col(0).tail(chain_.phases()).transpose()),
        plan_(chain_, kTiny) {}

  LawValues evaluate(const VectorView& points) {
    require_no_nan(points);
    const std::lock_guard lock(mutex_);
    std::vector<double> horizons;
    for (const double point : points) {
      if (point >= 0 && std::isfinite(point * rate_)) horizons.push_back(horizon_of(point));
    }
    sort_distinct(horizons);
    const std::vector<LawPoint> found = at_horizons(horizons);

    LawValues values = below_support(points.size());
    for (Index i = 0; i < points.size(); ++i) {
      if (points[i] < 0) continue;
      const double horizon = horizon_of(points[i]);
      const LawPoint at =
          std::isinf(horizon) ? at_infinity() : found[position_in(horizons, horizon)];
      const bool has_density = time_ == Time::continuous || horizon == points[i];
      set_values(values, i, has_density ? at.density * rate_ : 0, at.cdf, at.sf);
      values.error[i] = at.error;
    }
    return values;
  }

  [[nodiscard]] double moment(int order) const {
    check_moment_order(order);
    if (order == 0) return 1;
    if (mass_above_level0() == 0) return 0;
    const bool rises = start_.top() > 1 || !chain_.marked.up.isZero(0);
    if (rises && analyse_drift(chain_.marked).sign >= 0) return kInfinity;
    Vector series = transform_series(order + 1);
    if (series[0] < 1 - 1e-9 || !series.allFinite()) return kInfinity;
    return moment_from_series(series, time_) / std::pow(rate_, order);
  }

 private:
  [[nodiscard]] double mass_above_level0() const {
    return start_.head.tail(chain_.phases()).sum() + start_.levels.sum();
  }

  [[nodiscard]] double horizon_of(double point) const {
    return time_ == Time::discrete ? std::floor(point) : point * rate_;
  }

  /// The time in level 0, if that is left at rate 1, is the transform of the passage time.
  [[nodiscard]] Vector transform_series(Index terms) const {
    const Index m = chain_.phases();
    Transitions<double> linear = time_ == Time::discrete ? chain_.marked : chain_.unmarked;
    if (time_ == Time::continuous) {
      linear.local.setIdentity();
      linear.head.setIdentity();
    }
    linear.head(0, 0) = 0;
    require_flops(1e4 * real(start_.top()) * real(terms), "the moments from this start");
    SeriesResolvent series(chain_.marked, {Vector::Unit(m + 1, 0), Vector::Zero(m)}, linear, terms,
                           false);
    Matrix times = Matrix::Zero(terms, m);
    for (Index level = start_.top(); level >= 2; --level)
      times = series.descend(start_, level, times);
    return series.head_times(start_, times).col(0).transpose();
  }

  LawPoint at_infinity() {
    if (!reached_) {
      const double total = transform_series(1)[0];
      reached_ = total > 1 - 1e-14 * real(start_.top() + 100) ? 1 : total;
    }
    return {0, *reached_, 1 - *reached_, 0};
  }

  std::vector<LawPoint> at_horizons(const std::vector<double>& increasing) {
    std::vector<LawPoint> found;
    auto next = increasing.begin();
    // A short horizon takes few steps, and an inversion there would need a very wide contour.
    const auto budget = [&](double horizon) {
      return horizon < 50 ? kPatientFlops : contour_solve_flops(chain_, horizon);
    };
    for (; next != increasing.end() && step_to(*next, budget(*next)); ++next) {
      found.push_back(from_steps(*next));
    }
    if (next == increasing.end()) return found;
    for (LawPoint point : invert({next, increasing.end()})) {
      const double least = std::min({point.cdf, point.sf, point.density * *next});
      if (point.error > kWantedDigits * least && step_to(*next, kPatientFlops)) {
        point = from_steps(*next);
      }
      found.push_back(point);
      ++next;
    }
    return found;
  }

  /// Extends the record of steps to cover `horizon`, unless that would cost more than `budget`.
  bool step_to(double horizon, double budget) {
    constexpr double kMaxSteps = 2e7;
    const double last = last_epoch(chain_, horizon, kTiny);
    if (!stepper_) {
      stepper_.emplace(plan_, start_);
      steps_.push_back({start_.head[0], start_.head[0], mass_above_level0()});
    }
    const double spent = stepper_->flops_done();
    while (real(count(steps_)) <= last + 1 && steps_.back().sf > 0) {
      const double ahead = last + 1 - real(count(steps_));
      if (last > kMaxSteps ||
          stepper_->flops_done() - spent + ahead * stepper_->flops_per_step() > budget) {
        return false;
      }
      const auto level1 = stepper_->head().tail(chain_.phases());
      const double absorbed = level1.dot(exit_);
      stepper_->advance();
      steps_.push_back(
          {absorbed, stepper_->head()[0], level1.sum() + stepper_->levels().all().sum()});
    }
    return true;
  }

  [[nodiscard]] LawPoint from_steps(double horizon) const {
    const LawPoint ended{0, 1, 0, 0};
    if (first_epoch(chain_, horizon, kTiny) >= real(count(steps_))) return ended;
    const auto step = [&](Index k) { return k < count(steps_) ? steps_[k] : ended; };
    const EpochWeights clock = epoch_weights(chain_, horizon, kTiny);
    const Index lag = time_ == Time::continuous ? 1 : 0;  // a density is the next jump's absorption
    LawPoint sum;
    for (Index k = clock.first; k <= clock.last(); ++k) {
      const double weight = clock.weights[k - clock.first];
      sum.density += weight * step(k + lag).density;
      sum.cdf += weight * step(k).cdf;
      sum.sf += weight * step(k).sf;
    }
    return sum;
  }

  /// In discrete time this inverts for the step before, whose level 1 gives the mass absorbed.
  [[nodiscard]] std::vector<LawPoint> invert(std::vector<double> horizons) const {
    const bool discrete = time_ == Time::discrete;
    for (double& horizon : horizons)
      horizon = std::max(kTiny, std::min(horizon, 1e30) - (discrete ? 1 : 0));
    std::vector<std::vector<Outcome>> outcomes;
    try {
      outcomes = run_contour(chain_, {{start_}, horizons, 1e-12, kInfinity, 2}, kInfinity);
    } catch (const ConvergenceError&) {
      outcomes = run_contour(chain_, {{start_}, horizons, 1e-10, kInfinity, 2}, kInfinity);
    }
    std::vector<LawPoint> points;
    for (const Outcome& outcome : outcomes.front()) {
      const auto level1 = outcome.state.head.tail(chain_.phases());
      const double absorbed = level1.dot(exit_);
      const double moved = discrete ? absorbed : 0;
      const double sf = level1.sum() + outcome.state.levels.sum() - moved;
      const double cdf = outcome.state.head[0] + moved;
      const double error = sf < cdf ? outcome.level_error.sum() + outcome.unplaced : outcome.error;
      points.push_back(sf > error ? LawPoint{absorbed, cdf, sf, error}
                                  : LawPoint{0, 1, 0, 2 * error});
    }
    return points;
  }

  Time time_;
  double rate_;
  Epochs chain_;
  LevelVector start_;
  Vector exit_;
  StepPlan plan_;

  std::mutex mutex_;
  std::optional<Stepper> stepper_;
  std::vector<LawPoint> steps_;
  std::optional<double> reached_;
};

PassageTime::PassageTime(const Qbd& chain, const StateDistribution& start)
    : state_(std::make_shared<State>(chain, absorbing_form(chain, start))) {}

LawValues PassageTime::evaluate(const VectorView& points) const {
  const FlushSubnormals flush;
  return state_->evaluate(points);
}

double PassageTime::moment(int order) const {
  const FlushSubnormals flush;
  return state_->moment(order);
}

}  // namespace skipfree
