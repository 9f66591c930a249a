// A law whose levels follow from those below them, tabulated on demand.
#pragma once

#include <mutex>

#include "laws/form.hpp"

namespace skipfree::detail {

/// The table doubles until it reaches the level asked for, or until the tail has become geometric
/// in every phase. From there on it is in closed form.
class RecursiveForm : public LevelLawForm {
 public:
  [[nodiscard]] std::vector<LevelTails> tails(const std::vector<double>& levels) const final;
  [[nodiscard]] Vector level(Index level) const final;

 protected:
  /// `memory` is the number of levels that the next one depends on.
  RecursiveForm(Vector level0, double above_level0, Index memory);

  /// The mass in the level after the last one given, and the mass above it. Called under a lock.
  virtual std::pair<double, double> next_level() const = 0;
  /// By phase, for a level >= 1 that has been given.
  [[nodiscard]] virtual Vector known_level(Index level) const = 0;
  /// Throws LimitError if a table of so many levels is out of reach.
  virtual void require_levels(double levels) const = 0;

 private:
  void extend_to(double level) const;
  [[nodiscard]] bool has_become_geometric() const;
  [[nodiscard]] double log_decay() const;

  Vector level0_;
  Index memory_;
  mutable std::mutex mutex_;
  mutable std::vector<LevelTails> table_;
  mutable bool closed_ = false;
};

}  // namespace skipfree::detail
