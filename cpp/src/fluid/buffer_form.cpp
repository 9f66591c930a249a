// The stationary law of any piecewise-constant model, from its slabs.
#include <algorithm>
#include <cmath>
#include <utility>

#include "fluid/form.hpp"
#include "runtime/message.hpp"

namespace skipfree::detail {

namespace {

class BufferForm : public FluidForm {
 public:
  explicit BufferForm(Buffer<double> buffer) : buffer_(std::move(buffer)) {}

  [[nodiscard]] FluidValues by_phase(const Vector& points) const override {
    FluidValues values = zero_values(points.size(), buffer_.layout().phases());
    for (Index i = 0; i < points.size(); ++i) {
      poll_interrupt();
      set_sample(values, i, buffer_.at(points[i]));
    }
    return values;
  }

  [[nodiscard]] double centre_near(double level) const override {
    return nearest_node(buffer_.layout(), level);
  }

  [[nodiscard]] Vector moment_by_phase(int order, double centre) const override {
    return buffer_.moment(order, centre);
  }

 private:
  Buffer<double> buffer_;
};

/// By how much a relative change of the rates can be magnified, near the mean level.
double sensitivity(const Layout& layout, Index rungs) {
  const double thin_slabs = std::ldexp(1, static_cast<int>(rungs) - 6) + 1;
  if (layout.regions.size() > 16) return thin_slabs * real(count(layout.regions));
  double sum = 0;
  for (const FluidRegion& region : layout.regions) {
    const FluidDrift drift = drift_of(region);
    sum += 1 + std::min(thin_slabs, drift.gross / (std::abs(drift.net) + kTiny));
  }
  return sum;
}

}  // namespace

SolvedFluid stationary_by_slabs(Layout layout) {
  if (layout.is_endless()) drift_of(layout.regions.back()).require_negative();
  Buffer<double> buffer(std::make_shared<Layout>(std::move(layout)));
  Diagnostics diagnostics{"doubling", buffer.rungs(), buffer.imbalance(),
                          64 * kEpsilon * sensitivity(buffer.layout(), buffer.rungs())};
  if (!(diagnostics.residual < 1e-9)) {
    throw ConvergenceError(message("the phases of the fluid queue miss their balance by ",
                                   roughly(diagnostics.residual)));
  }
  return {std::make_shared<BufferForm>(std::move(buffer)), std::move(diagnostics)};
}

}  // namespace skipfree::detail
