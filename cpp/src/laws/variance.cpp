#include "laws/variance.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/dense.hpp"

namespace skipfree::detail {

double refined_variance(const std::function<LawValues(const Vector&)>& evaluate, double mean,
                        double rough) {
  constexpr Index kWidestReach = 4096;
  if (!(rough < 1e-5 * mean * mean && mean < 0x1p52)) return rough;
  const double centre = std::round(mean);
  for (Index reach = 16; reach <= kWidestReach; reach *= 4) {
    if (real(reach) < 8 * std::sqrt(rough)) continue;
    const Vector offsets = Vector::LinSpaced(2 * reach + 1, -real(reach), real(reach));
    const LawValues values = evaluate(offsets.array() + centre);
    const double shift = values.density.dot(offsets);
    const double variance = values.density.dot(offsets.cwiseAbs2()) - shift * shift;

    // What lies above may be anywhere, so it is taken to be far away.
    const double far = std::max(centre, 1e3 * real(reach));
    const double outside = (values.cdf[0] + values.sf[2 * reach]) * far * far;
    if (outside <= 1e-13 * variance) return variance;
  }
  return rough;
}

}  // namespace skipfree::detail
