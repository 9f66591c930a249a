// The time a QBD takes to reach level 0: busy periods and waiting times.
#pragma once

#include <memory>

#include "skipfree/transient.hpp"

namespace skipfree {

/// Immutable, cheap to copy, and safe to share between threads. The time may be infinite.
class PassageTime {
 public:
  PassageTime(const Qbd& chain, const StateDistribution& start);

  /// Values have relative accuracy wherever stepping to the point takes up to a few seconds.
  /// Further out they come from transform inversion, and `LawValues::error` is not zero.
  [[nodiscard]] LawValues evaluate(const VectorView& points) const;

  /// E[T^order], which is infinite unless the chain drifts down.
  [[nodiscard]] double moment(int order) const;

 private:
  class State;
  std::shared_ptr<State> state_;
};

}  // namespace skipfree
