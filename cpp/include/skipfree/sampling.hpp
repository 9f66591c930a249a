// Simulates Markovian arrival processes.
#pragma once

#include <cstdint>
#include <vector>

#include "skipfree/types.hpp"

namespace skipfree {

struct Events {
  Vector gaps;
  std::vector<Index> kinds;  ///< which of the matrices after the first made each event
};

/// `blocks[0]` holds the moves without an event. The process starts with the phases `initial`.
Events sample_events(std::vector<Matrix> blocks, Time time, const VectorView& initial, Index count,
                     std::uint64_t seed);

}  // namespace skipfree
