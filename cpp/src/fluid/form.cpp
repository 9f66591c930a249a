#include "fluid/form.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "laws/moments.hpp"
#include "linalg/require.hpp"

namespace skipfree {

using namespace detail;

FluidValues FluidForm::overall(const Vector& points) const {
  FluidValues values = by_phase(points);
  for (Matrix* part : {&values.density, &values.atom, &values.cdf, &values.sf}) {
    *part = row_sums(*part).transpose();
  }
  // The smaller tail is the more accurate one, and gives the other.
  for (Index i = 0; i < points.size(); ++i) {
    double& cdf = values.cdf(i, 0);
    double& sf = values.sf(i, 0);
    (cdf < sf ? sf : cdf) = 1 - std::min(cdf, sf);
  }
  return values;
}

FluidValues detail::zero_values(Index points, Index phases) {
  require_doubles(4 * real(points) * real(phases), "this law at so many points");
  const Matrix zeros = Matrix::Zero(points, phases);
  return {zeros, zeros, zeros, zeros, Vector::Zero(points), Vector::Zero(points)};
}

void detail::set_sample(FluidValues& values, Index point, const Matrix& sample) {
  Index row = 0;
  for (Matrix* part : {&values.density, &values.atom, &values.cdf, &values.sf}) {
    part->row(point) = sample.row(row++).cwiseMax(0);
  }
}

double detail::nearest_node(const Layout& layout, double level) {
  const Index k = layout.region_at(level);
  return layout.nodes[level - layout.nodes[k] <= layout.nodes[k + 1] - level ? k : k + 1];
}

FluidLaw::FluidLaw(std::shared_ptr<const FluidForm> form) : form_(std::move(form)) {}

FluidValues FluidLaw::by_phase(const VectorView& points) const {
  require_no_nan(points);
  const FlushSubnormals flush;
  return form_->by_phase(points);
}

FluidValues FluidLaw::overall(const VectorView& points) const {
  require_no_nan(points);
  const FlushSubnormals flush;
  return form_->overall(points);
}

double FluidLaw::moment(int order) const {
  check_moment_order(order);
  const FlushSubnormals flush;
  return order == 0 ? 1 : std::max(0.0, without_overflow(Matrix{{form_->moment(order, 0)}})(0, 0));
}

Vector FluidLaw::moment_by_phase(int order) const {
  check_moment_order(order);
  const FlushSubnormals flush;
  return without_overflow(form_->moment_by_phase(order, 0)).cwiseMax(0);
}

double FluidLaw::variance() const {
  const double centre = form_->centre_near(moment(1));
  const FlushSubnormals flush;
  const double offset = form_->moment(1, centre);
  return std::max(0.0,
                  without_overflow(Matrix{{form_->moment(2, centre) - offset * offset}})(0, 0));
}

}  // namespace skipfree
