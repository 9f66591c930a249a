#include "fluid/structure.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/graph.hpp"
#include "linalg/row_checks.hpp"
#include "linalg/stationary_vector.hpp"

namespace skipfree {

using namespace detail;

namespace {

void check_by_phase(const char* name, const Vector& values, Index phases, double least) {
  if (values.size() != phases) {
    throw ModelError(message(name, " has ", values.size(), " entries, but must have ", phases));
  }
  for (Index row = 0; row < phases; ++row) {
    if (std::isfinite(values[row]) && values[row] >= least) continue;
    throw ModelError(message(name, "[row ", row, "] is ", values[row],
                             values[row] < least ? ", which is negative" : ""));
  }
}

/// `place` gives the start of an error message.
template <class Place>
FluidRegion checked_region(FluidRegion region, Index phases, bool normalize, const Place& place) {
  locating(place, [&] {
    require_square("generator", region.generator);
    require_shape("generator", region.generator, phases, phases);
    check_rows({{"generator", &region.generator, true}}, Time::continuous, normalize);
    if (region.variances.size() == 0) region.variances.setZero(phases);
    check_by_phase("rates", region.rates, phases, -kInfinity);
    check_by_phase("variances", region.variances, phases, 0);
  });
  return region;
}

std::vector<double> checked_nodes(const FluidOptions& options) {
  const double capacity = options.capacity.value_or(kInfinity);
  if (!(capacity > 0)) throw ModelError(message("capacity is ", capacity, ", not positive"));
  std::vector<double> nodes{0};
  for (const double threshold : options.thresholds) {
    if (!(nodes.back() < threshold && threshold < capacity)) {
      throw ModelError(message("thresholds[", nodes.size() - 1, "] is ", threshold,
                               ", not between ", nodes.back(), " and ", capacity));
    }
    nodes.push_back(threshold);
  }
  nodes.push_back(capacity);
  return nodes;
}

std::vector<Barrier> for_each_phase(const char* name, std::vector<Barrier> kinds, Index phases) {
  if (kinds.size() == 1) kinds.resize(phases, kinds[0]);
  if (count(kinds) == phases) return kinds;
  throw ModelError(message(name, " has ", kinds.size(), " entries, but must have 1 or ", phases));
}

Layout empty_layout(const FluidOptions& options, Index phases) {
  return {checked_nodes(options),
          {},
          for_each_phase("lower", options.lower, phases),
          for_each_phase("upper", options.upper, phases)};
}

}  // namespace

Index Layout::region_at(double level) const {
  return std::upper_bound(nodes.begin() + 1, nodes.end() - 1, level) - nodes.begin() - 1;
}

bool Layout::is_first_order() const {
  return std::all_of(regions.begin(), regions.end(),
                     [](const FluidRegion& region) { return region.variances.maxCoeff() == 0; });
}

Layout Layout::with_node(double level) const {
  Layout split = *this;
  const Index k = region_at(level);
  if (nodes[k] == level || level == capacity()) return split;
  split.nodes.insert(split.nodes.begin() + k + 1, level);
  split.regions.insert(split.regions.begin() + k, regions[k]);
  return split;
}

bool FluidStructure::is_plain() const {
  return !checked_region_at && layout.regions.size() == 1 && layout.is_first_order();
}

const Layout& FluidStructure::first_order(const char* task) const {
  if (checked_region_at) {
    throw ModelError(message(task, " is not available for a function of the level"));
  }
  if (!layout.is_first_order()) throw ModelError(message(task, " needs all variances to be 0"));
  return layout;
}

const FluidRegion& FluidStructure::plain(const char* task) const {
  if (first_order(task).regions.size() > 1) {
    throw ModelError(message(task, " is not available with thresholds"));
  }
  return layout.regions[0];
}

void FluidDrift::require_negative() const {
  if (net < -8 * kEpsilon * gross) return;
  throw UnstableError(message("the fluid queue is unstable: its drift is ", net,
                              ", and must be negative unless there is a capacity"));
}

FluidDrift detail::drift_of(const FluidRegion& region) {
  FluidDrift largest;
  for (const Indices& members : closed_classes(region.generator)) {
    const Vector law = class_stationary(region.generator, members);
    const Vector rates = region.rates(members);
    if (law.dot(rates) > largest.net) largest = {law.dot(rates), law.dot(rates.cwiseAbs())};
  }
  return largest;
}

FluidQueue::FluidQueue(std::vector<FluidRegion> regions, const FluidOptions& options) {
  if (regions.size() != options.thresholds.size() + 1) {
    throw ModelError(message("there are ", regions.size(), " regions, but the thresholds make ",
                             options.thresholds.size() + 1));
  }
  const Index phases = regions[0].generator.rows();
  Layout layout = empty_layout(options, phases);
  for (Index k = 0; k < count(regions); ++k) {
    layout.regions.push_back(checked_region(std::move(regions[k]), phases, options.normalize, [&] {
      return regions.size() == 1 ? "" : message("in region ", k, ", ");
    }));
  }
  structure_ = std::make_shared<FluidStructure>(FluidStructure{std::move(layout), {}});
}

FluidQueue::FluidQueue(std::function<FluidRegion(double)> region_at, const FluidOptions& options) {
  if (!region_at) throw ModelError("the function of the level is empty");
  const Index phases = region_at(0).generator.rows();
  FluidStructure built{
      empty_layout(options, phases),
      [region_at = std::move(region_at), phases, normalize = options.normalize](double level) {
        return checked_region(region_at(level), phases, normalize,
                              [&] { return message("at level ", level, ", "); });
      }};
  for (Index k = 0; k + 1 < count(built.layout.nodes); ++k) {
    built.layout.regions.push_back(built.checked_region_at(built.layout.nodes[k]));
  }
  structure_ = std::make_shared<FluidStructure>(std::move(built));
}

Index FluidQueue::phases() const { return structure_->layout.phases(); }

double FluidQueue::drift() const {
  if (structure_->checked_region_at) {
    throw ModelError("a model given by a function of the level has no single drift");
  }
  return drift_of(structure_->layout.regions.back()).net;
}

}  // namespace skipfree
