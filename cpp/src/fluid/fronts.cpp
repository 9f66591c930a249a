#include "fluid/fronts.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "laws/values.hpp"
#include "linalg/exponential.hpp"

namespace skipfree::detail {

Fronts::Fronts(std::shared_ptr<const Layout> layout, const FluidStart& start, double time)
    : layout_(std::move(layout)), time_(time), legs_(layout_->regions.size()) {
  const std::vector<double>& nodes = layout_->nodes;
  std::vector<Leg> open = legs_from(position_in(nodes, start.level), 0, start.phases);
  while (!open.empty()) {
    poll_interrupt();
    const Leg leg = std::move(open.back());
    open.pop_back();
    const Index next = leg.rate < 0 ? leg.node - 1 : leg.node + 1;
    legs_[std::min({leg.node, next, count(legs_) - 1})].push_back(leg);
    if (leg.rate == 0) continue;
    const double duration = (nodes[next] - nodes[leg.node]) / leg.rate;
    if (leg.start + duration > 3 * time) continue;  // too late to disturb the inversion
    for (Leg& later : legs_from(next, leg.start + duration, mass_after(leg, duration))) {
      open.push_back(std::move(later));
    }
  }
}

auto Fronts::legs_from(Index node, double start, const Vector& mass) const -> std::vector<Leg> {
  std::map<double, Vector> by_rate;
  for (Index phase = 0; phase < mass.size(); ++phase) {
    if (!(mass[phase] > 1e-16)) continue;
    const Ways ways = ways_from(*layout_, node, phase);
    double rate = 0;
    if (ways.held == 0) {
      const FluidRegion& region = layout_->regions[ways.up ? node : node - 1];
      if (region.variances[phase] > 0) continue;
      rate = region.rates[phase];
    }
    by_rate.try_emplace(rate, Vector::Zero(mass.size())).first->second[phase] = mass[phase];
  }
  std::vector<Leg> legs;
  for (const auto& [rate, part] : by_rate) {
    Leg& leg = legs.emplace_back(Leg{node, start, rate, {}, part, {}});
    if (rate == 0) continue;
    const FluidRegion& region = layout_->regions[rate > 0 ? node : node - 1];
    for (Index phase = 0; phase < mass.size(); ++phase) {
      if (region.rates[phase] == rate && region.variances[phase] == 0) leg.phases.push_back(phase);
    }
    leg.generator = region.generator(leg.phases, leg.phases);
  }
  return legs;
}

Vector Fronts::mass_after(const Leg& leg, double duration) const {
  if (leg.phases.empty()) return leg.mass;
  Vector mass = leg.mass;
  mass(leg.phases) = product(Vector(leg.mass(leg.phases)), exponential(leg.generator * duration));
  return mass;
}

double Fronts::position(const Leg& leg) const {
  return layout_->nodes[leg.node] + leg.rate * (time_ - leg.start);
}

std::vector<Jump> Fronts::jumps_at(double level) const {
  std::vector<Jump> jumps;
  if (level < 0 || level > layout_->capacity() || std::isinf(level)) return jumps;
  for (const Leg& leg : legs_[layout_->region_at(level)]) {
    const double distance = level - layout_->nodes[leg.node];
    const bool travels = !leg.phases.empty();
    if (!travels && distance != 0) continue;
    const double duration = travels ? distance / leg.rate : 0;
    if (leg.start + duration > 3 * time_) continue;
    const Vector mass = mass_after(leg, duration);
    Jump jump{leg.start + duration, Matrix::Zero(kSampledRows, mass.size()), leg.start <= time_};
    if (travels) {
      jump.size.row(kDensity) = mass / std::abs(leg.rate);
      jump.has_happened = leg.rate > 0 ? position(leg) > level : position(leg) <= level;
    }
    if (leg.rate == 0) {
      jump.size.row(kAtom) = mass;
    } else if (level < layout_->capacity()) {
      jump.size.row(kSf) = leg.rate > 0 ? mass : Vector(-mass);
      jump.size.row(kCdf) = -jump.size.row(kSf);
    }
    jumps.push_back(std::move(jump));
  }
  return jumps;
}

std::vector<Jump> Fronts::kinks_of_moment(int order, double centre) const {
  std::vector<Jump> kinks;
  for (const std::vector<Leg>& legs : legs_) {
    for (const Leg& leg : legs) {
      if (leg.phases.empty() || order == 0) continue;
      for (const Index node : {leg.node, leg.rate < 0 ? leg.node - 1 : leg.node + 1}) {
        const double level = layout_->nodes[node];
        const double duration = (level - layout_->nodes[leg.node]) / leg.rate;
        const double time = leg.start + duration;
        if (!(std::abs(time - time_) < time_ / 2)) continue;
        const double slope = leg.rate * order * std::pow(level - centre, order - 1);
        kinks.push_back(
            {time, (node == leg.node ? slope : -slope) * mass_after(leg, duration), time <= time_});
      }
    }
  }
  return kinks;
}

Vector Fronts::passing(double level) const {
  Vector mass = Vector::Zero(layout_->phases());
  if (level < 0 || level >= layout_->capacity()) return mass;
  for (const Leg& leg : legs_[layout_->region_at(level)]) {
    const bool has_arrived = leg.rate < 0 && level == layout_->nodes[leg.node - 1];
    if (!leg.phases.empty() && !has_arrived && position(leg) == level) {
      mass += mass_after(leg, time_ - leg.start);
    }
  }
  return mass;
}

}  // namespace skipfree::detail
