// Picks the transient solver, and holds the one that inverts the Laplace transform in time.
#include <algorithm>
#include <cmath>
#include <mutex>
#include <utility>

#include "fluid/form.hpp"
#include "fluid/fronts.hpp"
#include "fluid/inversion.hpp"
#include "model/checks.hpp"

namespace skipfree {

using namespace detail;

namespace {

constexpr double kCachedNumbers = 1e7;  // complex ones
constexpr double kRandomizationBudget = 4e9;

class InvertedFluid : public FluidForm {
 public:
  InvertedFluid(const Layout& layout, double time, const FluidStart& start, double tolerance)
      : layout_(std::make_shared<Layout>(layout.with_node(start.level))),
        time_(time),
        start_(start),
        aim_(std::max(1e-3 * tolerance, 2e-9)),
        fronts_(layout_, start, time),
        most_terms_(affordable_terms(transform_at(0)->numbers_held() *
                                     (200 + 16 * real(layout.phases())))) {}

  [[nodiscard]] FluidValues by_phase(const Vector& points) const override {
    std::vector<std::vector<Jump>> jumps;
    for (const double point : points) jumps.push_back(fronts_.jumps_at(point));
    const auto without_jumps = [&](Index node) {
      return [&, s = euler_node(time_, node), transform = transform_at(node)](Index i) -> Matrix {
        Matrix sample = transform->at(points[i]).real();
        for (const Jump& jump : jumps[i]) {
          const Complex delay = std::exp(-s * jump.time);
          sample.row(kDensity) -= delay.real() * jump.size.row(kDensity);
          sample.bottomRows(3) -= (delay / s).real() * jump.size.bottomRows(3);
        }
        return sample;
      };
    };
    const auto is_settled = [&](const Inverted& found) {
      const double density = found.value.row(kDensity).sum();
      return tail_error(found) <= aim_ &&
             (density * found.error.row(kDensity).sum() <= 1e3 * aim_ * density * density ||
              std::min(found.value.row(kCdf).sum(), found.value.row(kSf).sum()) <= aim_);
    };
    FluidValues values = zero_values(points.size(), layout_->phases());
    std::vector<Inverted> found =
        invert(time_, points.size(), without_jumps, is_settled, most_terms_);
    for (Index i = 0; i < points.size(); ++i) {
      Matrix& sample = found[i].value;
      for (const Jump& jump : jumps[i]) {
        if (jump.has_happened) sample.bottomRows(3) += jump.size.bottomRows(3);
      }
      sample.row(kAtom) += fronts_.passing(points[i]);
      set_sample(values, i, sample);
      const bool outside =
          points[i] < 0 || points[i] > layout_->capacity() || std::isinf(points[i]);
      values.error[i] = outside ? 0 : tail_error(found[i]);
      values.density_error[i] = found[i].error.row(kDensity).sum();
    }
    return values;
  }

  [[nodiscard]] double centre_near(double level) const override {
    return nearest_node(*layout_, level);
  }

  [[nodiscard]] Vector moment_by_phase(int order, double centre) const override {
    const std::vector<Jump> kinks = fronts_.kinks_of_moment(order, centre);
    // An odd moment about the start may vanish, so it is judged beside the next even one.
    const auto moments = [&](Index node) {
      return [&, s = euler_node(time_, node), transform = transform_at(node)](Index) {
        Matrix rows(2, layout_->phases());
        rows.rowwise() = transform->moment(order, centre).real();
        if (order % 2 == 1) rows.row(1) = transform->moment(order + 1, centre).real();
        for (const Jump& kink : kinks) {
          rows.row(0) -= (std::exp(-s * kink.time) / (s * s)).real() * kink.size;
        }
        return rows;
      };
    };
    const auto relative_error = [&](const Inverted& found) {
      const double even = std::abs(found.value.row(1).sum());
      const double size = order % 2 == 0 ? even : std::pow(even, order / (order + 1.0));
      return found.error.row(0).sum() / (size + kTiny);
    };
    const Inverted found = invert(
        time_, 1, moments, [&](const Inverted& sum) { return relative_error(sum) <= aim_; },
        most_terms_)[0];
    // If nearly all the mass is at the centre, the error is judged as one in the probability of the
    // rest.
    const auto is_nearly_certain = [&] {
      const double rest = 1 - by_phase(Vector{{centre}}).atom.sum();
      return rest * std::min(1.0, relative_error(found)) <= 1e4 * aim_;
    };
    if (!(relative_error(found) <= 1e4 * aim_) && !is_nearly_certain()) {
      throw ConvergenceError(message("this moment may err by ", roughly(found.error.row(0).sum()),
                                     "; a larger tolerance accepts that"));
    }
    Vector moment = found.value.row(0);
    for (const Jump& kink : kinks) moment += std::max(0.0, time_ - kink.time) * kink.size;
    return moment;
  }

 private:
  static double tail_error(const Inverted& found) {
    return found.error.bottomRows(3).rowwise().sum().maxCoeff();
  }

  std::shared_ptr<const Buffer<Complex>> transform_at(Index node) const {
    {
      const std::lock_guard lock(mutex_);
      if (node < count(cache_)) return cache_[node];
    }
    auto built = std::make_shared<Buffer<Complex>>(layout_, euler_node(time_, node), start_, false);
    const std::lock_guard lock(mutex_);
    if (node == count(cache_) && real(node + 1) * built->numbers_held() <= kCachedNumbers) {
      cache_.push_back(built);
    }
    return built;
  }

  std::shared_ptr<const Layout> layout_;
  double time_;
  FluidStart start_;
  double aim_;
  Fronts fronts_;
  mutable std::mutex mutex_;
  mutable std::vector<std::shared_ptr<const Buffer<Complex>>> cache_;
  Index most_terms_;
};

class StartForm : public FluidForm {
 public:
  explicit StartForm(FluidStart start) : start_(std::move(start)) {}

  [[nodiscard]] FluidValues by_phase(const Vector& points) const override {
    FluidValues values = zero_values(points.size(), start_.phases.size());
    for (Index i = 0; i < points.size(); ++i) {
      (points[i] < start_.level ? values.sf : values.cdf).row(i) = start_.phases;
      if (points[i] == start_.level) values.atom.row(i) = start_.phases;
    }
    return values;
  }

  [[nodiscard]] double centre_near(double /*level*/) const override { return start_.level; }

  [[nodiscard]] Vector moment_by_phase(int order, double centre) const override {
    return std::pow(start_.level - centre, order) * start_.phases;
  }

 private:
  FluidStart start_;
};

void check_fluid_start(const Layout& layout, double time, const FluidStart& start) {
  if (!(time >= 0 && time < kInfinity)) {
    throw ModelError(message("t is ", time, ", not finite and at least 0"));
  }
  if (!(start.level >= 0 && start.level <= layout.capacity() && start.level < kInfinity)) {
    throw ModelError(message("the start level is ", start.level, ", outside the buffer"));
  }
  require_shape("the start phases", start.phases, 1, layout.phases());
  require_nonnegative("the start phases", start.phases);
  if (!(std::abs(start.phases.sum() - 1) <= kRowTolerance)) {
    throw ModelError(message("the start phases sum to ", start.phases.sum(), ", not 1"));
  }
}

SolvedFluid solve_transient(const FluidStructure& model, double time, const FluidStart& start,
                            const FluidTransientOptions& options) {
  if (time == 0) return {std::make_shared<StartForm>(start), {"start"}};
  const FluidRegion& region = model.layout.regions[0];
  const bool can_randomize = model.is_plain() && start.level == 0 &&
                             region.rates.maxCoeff() * time < model.layout.capacity();
  if (options.method == FluidTransientMethod::randomization && !can_randomize) {
    model.plain("randomization");
    throw ModelError("randomization needs an empty start and a buffer that cannot fill by then");
  }
  if (options.method == FluidTransientMethod::randomization ||
      (options.method == FluidTransientMethod::automatic && can_randomize &&
       randomization_flops(region, time) <= kRandomizationBudget)) {
    return transient_by_randomization(region, time, start.phases);
  }
  const auto invert_cells = [&](const Layout& cells) {
    return transient_by_inversion(cells, time, start, options.tolerance);
  };
  if (!model.checked_region_at) return invert_cells(model.layout);
  return refined(model, invert_cells, options.tolerance, start.level,
                 std::max(1e-2 * options.tolerance, 1e-8));
}

}  // namespace

SolvedFluid detail::transient_by_inversion(const Layout& layout, double time,
                                           const FluidStart& start, double tolerance) {
  return {std::make_shared<InvertedFluid>(layout, time, start, tolerance),
          {"inversion", 0, 0, tolerance}};
}

FluidResult transient(const FluidQueue& queue, double time, const FluidStart& start,
                      const FluidTransientOptions& options) {
  check_fluid_start(queue.structure().layout, time, start);
  require_tolerance(options.tolerance);
  const FlushSubnormals flush;
  SolvedFluid solved = solve_transient(queue.structure(), time, start, options);
  return {FluidLaw(std::move(solved.form)), std::move(solved.diagnostics)};
}

}  // namespace skipfree
