// The variance of a law on 0, 1, 2, ... that is nearly constant.
#pragma once

#include <functional>

#include "skipfree/types.hpp"

namespace skipfree::detail {

/// `rough` may have come from a difference of moments. Where that cancels, this sums the
/// probabilities around the mean instead, if a few thousand values hold all that counts.
double refined_variance(const std::function<LawValues(const Vector&)>& evaluate, double mean,
                        double rough);

}  // namespace skipfree::detail
