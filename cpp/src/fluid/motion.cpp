#include "fluid/motion.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/gth_lu.hpp"
#include "runtime/message.hpp"

namespace skipfree::detail {

Motion motion_of(const FluidRegion& region, Index phase) {
  if (region.variances[phase] > 0) return Motion::diffusing;
  if (region.rates[phase] == 0) return Motion::still;
  return region.rates[phase] > 0 ? Motion::rising : Motion::falling;
}

Ways ways_from(const Layout& layout, Index node, Index phase) {
  // A barrier acts as a region that pushes back or, if it absorbs, as a still one.
  const auto beyond = [&](Barrier kind, Index inner, Motion back) {
    const bool diffuses = motion_of(layout.regions[inner], phase) == Motion::diffusing;
    return kind == Barrier::absorbing && diffuses ? Motion::still : back;
  };
  const Motion below = node == 0 ? beyond(layout.lower[phase], 0, Motion::rising)
                                 : motion_of(layout.regions[node - 1], phase);
  const Motion above = node == count(layout.regions)
                           ? beyond(layout.upper[phase], node - 1, Motion::falling)
                           : motion_of(layout.regions[node], phase);
  const bool falls_below = below == Motion::falling || below == Motion::diffusing;
  const bool rises_below = below == Motion::rising || below == Motion::diffusing;
  Ways ways{falls_below && (above == Motion::falling || above == Motion::diffusing),
            above == Motion::rising || (above == Motion::diffusing && rises_below), 0,
            std::min(node, count(layout.regions) - 1)};
  const bool pushes_up = node > 0 && below == Motion::rising && above == Motion::diffusing;
  const bool pushes_down =
      node == ways.region && above == Motion::falling && below == Motion::diffusing;
  if (pushes_up) --ways.region;
  if (pushes_up || pushes_down) ways.held = 1 / std::abs(layout.regions[ways.region].rates[phase]);
  if (ways.stays()) ways.held = 1;
  return ways;
}

template <class Scalar>
Moving<Scalar>::Moving(const FluidRegion& region, Scalar discount) {
  const auto gather = [&](Motion motion, Indices& list) {
    const Index before = count(list);
    for (Index i = 0; i < region.rates.size(); ++i) {
      if (motion_of(region, i) == motion) list.push_back(i);
    }
    return count(list) - before;
  };
  rising = gather(Motion::rising, phases);
  diffusing = gather(Motion::diffusing, phases);
  gather(Motion::falling, phases);
  gather(Motion::still, still);

  const auto block = [&](const Indices& rows, const Indices& columns) -> Dense<Scalar> {
    return Matrix(region.generator(rows, columns)).cast<Scalar>();
  };
  rates = region.rates(phases);
  half_variances = region.variances(phases) / 2;
  jumps = block(phases, phases);
  pauses = block(phases, still);
  kill.setConstant(size(), discount);
  if (!still.empty()) {
    const Dense<Scalar> resumes = block(still, phases);
    const GthLu<Scalar> pause(block(still, still), row_sums(resumes).array() + discount);
    if (pause.has_traps()) {
      throw ModelError(
          "the fluid queue has no unique stationary law: in a closed class of phases "
          "the level never moves");
    }
    pause.solve_left(pauses);
    multiply_add(pauses, resumes, jumps);
    kill += discount * row_sums(pauses);
  }
  jumps.diagonal().setZero();
}

template <class Scalar>
Dense<Scalar> Moving<Scalar>::in_all_phases(const Dense<Scalar>& times) const {
  Dense<Scalar> all(times.rows(), size() + count(still));
  const Dense<Scalar> paused = product(times, pauses);
  for (Index j = 0; j < size(); ++j) all.col(phases[j]) = times.col(j);
  for (Index j = 0; j < count(still); ++j) all.col(still[j]) = paused.col(j);
  return all;
}

template struct Moving<double>;
template struct Moving<Complex>;

}  // namespace skipfree::detail
