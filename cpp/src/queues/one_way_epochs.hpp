// The n-th marked epoch of a piecewise QBD whose unmarked moves change the level one way only, as
// those between the arrivals or the departures of a queue do.
#pragma once

#include "blocks/blocks.hpp"
#include "skipfree/transient.hpp"

namespace skipfree::detail {

/// Consecutive levels. Every block is given, and the diagonal of `unmarked.local` is not read.
struct MarkedPart {
  Index first = 0;
  Blocks<double> unmarked, marked;
};

/// By the direct method. If `limit` is given, it is the stationary law of the state that is
/// reported, and stands for all epochs after the first that is within the tolerance of it.
std::vector<TransientResult> at_one_way_epochs(const std::vector<MarkedPart>& parts,
                                               const std::vector<double>& epochs,
                                               const StateDistribution& start,
                                               const TransientOptions& options,
                                               const std::optional<StateDistribution>& limit);

}  // namespace skipfree::detail
