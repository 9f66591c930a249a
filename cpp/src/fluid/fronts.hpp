// The atoms that travel from the start for as long as the phase keeps its rate. As one passes a
// level, the law there jumps in time, which no transform inversion can follow.
#pragma once

#include "fluid/buffer.hpp"

namespace skipfree::detail {

/// The rows are those of a sample. The density has an impulse, and the others a step.
struct Jump {
  double time;
  Matrix size;
  bool has_happened;  ///< by the time for which the fronts were followed
};

class Fronts {
 public:
  /// `start.level` must be a node.
  Fronts(std::shared_ptr<const Layout> layout, const FluidStart& start, double time);

  [[nodiscard]] std::vector<Jump> jumps_at(double level) const;

  /// The changes of slope of a moment by phase, near the time for which the fronts were followed.
  [[nodiscard]] std::vector<Jump> kinks_of_moment(int order, double centre) const;

  /// By phase, what is passing this level just then.
  [[nodiscard]] Vector passing(double level) const;

 private:
  /// Crosses one region at `rate`, or stays at a node.
  struct Leg {
    Index node;
    double start, rate;
    Indices phases;
    Vector mass;
    Matrix generator;
  };

  std::vector<Leg> legs_from(Index node, double start, const Vector& mass) const;
  [[nodiscard]] Vector mass_after(const Leg& leg, double duration) const;
  [[nodiscard]] double position(const Leg& leg) const;

  std::shared_ptr<const Layout> layout_;
  double time_;
  std::vector<std::vector<Leg>> legs_;  // by the region that they touch
};

}  // namespace skipfree::detail
