// Takes a distribution from one epoch to the next, with sums of products alone.
#pragma once

#include <optional>

#include "transient/epochs.hpp"
#include "transient/level_map.hpp"
#include "transient/level_vector.hpp"
#include "transient/walker.hpp"
#include "transient/window.hpp"

namespace skipfree::detail {

/// A sweep x(next) += x(this) A, in which A has few nonzero columns or rows.
struct Sweep {
  Indices phases;  ///< those columns of G, or those rows of R
  Matrix inner;    ///< A among them
  Matrix outer;    ///< the transpose of those columns or rows
  Vector onward;   ///< the probability that a unit in each of them carries to the levels ahead
};

/// All that can be prepared once for a chain, and shared by steppers on any thread.
struct StepPlan {
  /// Levels with less probability than `level_floor` are dropped.
  StepPlan(const Epochs& epochs, double level_floor);

  struct Unmarked {
    LevelMap stay;  ///< N
    Sweep fall, climb;
    Matrix head;  ///< K
  };

  [[nodiscard]] double flops_per_level() const;
  [[nodiscard]] double flops_per_step() const;  ///< what does not depend on the levels

  const Epochs& chain;
  double floor;
  LevelMap mark;
  Matrix mark_head;  ///< from the head and level 2 to the head and level 2, except within level 2
  std::optional<Unmarked> unmarked;
};

class Stepper final : public Walker {
 public:
  /// With `avoid_head`, whatever reaches level 1 is removed.
  Stepper(const StepPlan& plan, const LevelVector& start, bool avoid_head = false);

  void advance() override;

  /// The mean time in each state, in the stretch that ends with this epoch's marked move.
  [[nodiscard]] const Vector& head() const { return head_; }
  [[nodiscard]] const Window& levels() const { return levels_; }
  /// With `avoid_head`: what was removed in this stretch, by phase.
  [[nodiscard]] const Vector& removed() const { return removed_; }

  [[nodiscard]] double flops_per_step() const override;
  [[nodiscard]] LevelVector zero() const override { return {head_.size(), plan_.chain.phases()}; }
  void add_to(LevelVector& sum, double factor) const override;
  void weigh(LevelVector& sum) const override;

 private:
  void make_marked_move();
  void run_unmarked();
  void sweep_down(const Sweep& fall);
  void sweep_up(const Sweep& climb);
  /// Sweeps along `carried_`, and on past its entry `filled` until nothing is left or `limit` is
  /// reached. Returns the last entry.
  Index carry(const Sweep& sweep, Index filled, Index limit);

  const StepPlan& plan_;
  bool avoid_head_;
  Vector head_, removed_, before_, after_;
  Window levels_, spare_;
  std::vector<double> carried_, by_phase_;
  std::vector<Size> offsets_;
};

}  // namespace skipfree::detail
