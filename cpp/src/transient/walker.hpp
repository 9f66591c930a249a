// What the direct method needs of a chain.
#pragma once

#include "transient/epochs.hpp"
#include "transient/level_vector.hpp"

namespace skipfree::detail {

/// Holds the distribution at one epoch, and moves it on to the next.
class Walker {
 public:
  virtual ~Walker() = default;

  virtual void advance() = 0;
  [[nodiscard]] virtual double flops_per_step() const = 0;

  /// An empty sum, one more term of it, and the probabilities that it stands for.
  [[nodiscard]] virtual LevelVector zero() const = 0;
  virtual void add_to(LevelVector& sum, double factor) const = 0;
  virtual void weigh(LevelVector& /*sum*/) const {}

  /// If the distribution is known to stay close to what it is now, a bound on how far it moves.
  [[nodiscard]] virtual std::optional<double> settled_within() { return std::nullopt; }

  [[nodiscard]] Index epoch() const { return epoch_; }
  [[nodiscard]] double dropped() const { return dropped_; }
  [[nodiscard]] double flops_done() const { return flops_done_; }

  EpochClock clock;
  double floor = 0;     ///< levels with less probability are dropped
  double patience = 0;  ///< the operations worth spending in the hope that it settles

 protected:
  Index epoch_ = 0;
  double dropped_ = 0, flops_done_ = 0;
};

}  // namespace skipfree::detail
