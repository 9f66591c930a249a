// Cyclic reduction on as many small QBDs as a vector has lanes. Only kernels.cpp includes this.
#pragma once

#include "kernels/simd.hpp"

namespace skipfree::detail {
namespace {

/// `Fixed` is the number of phases, or 0 if that is known only at run time.
template <Size Fixed>
class LaneReduction {
 public:
  explicit LaneReduction(Size phases) : phases_(phases) {}

  /// Chains `first` to `first + kWidth - 1`; the last one stands in for any that are missing.
  void solve(const SmallQbds& job, Size first) {
    gather(job.local, job, first, local_);
    gather(job.down, job, first, down_);
    gather(job.up, job, first, up_);
    for (Size at = 0; at < m() * m(); ++at) returns_[at] = Vec{};
    sum_rows(down_, first_falls_);
    sum_rows(up_, first_rises_);
    Size steps = 0;
    Mask settled{};
    while (steps++ < kMaxSteps && !all(settled = reduce())) {
    }

    // What still goes up never comes back, unless it is only rounding error.
    gather(job.local, job, first, local_);
    gather(job.down, job, first, down_);
    gather(job.up, job, first, up_);
    for (Size i = 0; i < m(); ++i) exits_[i] = first_falls_[i] + (has_fallen_ ? Vec{} : rises_[i]);
    for (Size at = 0; at < m() * m(); ++at) times_[at] = local_[at] + returns_[at];
    invert();
    multiply(times_, down_, falling_);
    multiply(up_, times_, rising_);
    multiply(up_, falling_, scratch_);
    const Vec residual = residual_of_returns();
    for (Size at = 0; at < m() * m(); ++at) scratch_[at] += local_[at];

    for (Size lane = 0; lane < kWidth && first + lane < job.count; ++lane) {
      const Size offset = (first + lane) * m() * m();
      for (Size at = 0; at < m() * m(); ++at) {
        job.g[offset + at] = falling_[at][lane];
        job.r[offset + at] = rising_[at][lane];
        job.u[offset + at] = scratch_[at][lane];
      }
      job.residuals[first + lane] = settled[lane] != 0 ? residual[lane] : 1;
      job.steps[first + lane] = steps;
    }
  }

 private:
  using Mask = decltype(Vec{} < Vec{});
  static constexpr Size kMost = Fixed > 0 ? Fixed : kMostLanePhases;
  static constexpr Size kMaxSteps = 48;  // a drift of nearly 0 is left to the general solver
  static constexpr double kRounding = 0x1p-52;

  [[nodiscard]] Size m() const { return Fixed > 0 ? Fixed : phases_; }

  static bool all(Mask mask) {
    bool holds = true;
    for (Size lane = 0; lane < kWidth; ++lane) holds = holds && mask[lane] != 0;
    return holds;
  }

  void gather(const double* blocks, const SmallQbds& job, Size first, Vec* to) const {
    for (Size lane = 0; lane < kWidth; ++lane) {
      const double* block = blocks + (first + lane < job.count ? first + lane : first) * m() * m();
      for (Size at = 0; at < m() * m(); ++at) reinterpret_cast<double*>(to + at)[lane] = block[at];
    }
  }

  void sum_rows(const Vec* a, Vec* sums) const {
    for (Size i = 0; i < m(); ++i) {
      sums[i] = Vec{};
      for (Size j = 0; j < m(); ++j) sums[i] += a[i * m() + j];
    }
  }

  void multiply(const Vec* a, const Vec* b, Vec* __restrict c) const {
    for (Size i = 0; i < m(); ++i) {
      Size j = 0;
      for (; j + 4 <= m(); j += 4) row_piece<4>(a + i * m(), b + j, c + i * m() + j);
      for (; j < m(); ++j) row_piece<1>(a + i * m(), b + j, c + i * m() + j);
    }
  }

  template <Size Count>
  void row_piece(const Vec* row, const Vec* b, Vec* c) const {
    Vec sums[Count] = {};
    for (Size k = 0; k < m(); ++k) {
      for (Size j = 0; j < Count; ++j) sums[j] += row[k] * b[k * m() + j];
    }
    for (Size j = 0; j < Count; ++j) c[j] = sums[j];
  }

  /// Gauss-Jordan elimination of `times_`, with each pivot taken from a row sum. A zero pivot
  /// leaves NaN in its lane, which then fails the final check.
  void invert() {
    for (Size k = 0; k < m(); ++k) {
      Vec* pivot_row = times_ + k * m();
      Vec pivot = exits_[k];
      for (Size j = k + 1; j < m(); ++j) pivot += pivot_row[j];
      const Vec inverse = 1 / pivot;
      pivot_row[k] = Vec{} + 1;
      for (Size j = 0; j < m(); ++j) pivot_row[j] *= inverse;
      const Vec exit = exits_[k] * inverse;
      for (Size i = 0; i < m(); ++i) {
        if (i == k) continue;
        Vec* row = times_ + i * m();
        const Vec factor = row[k];
        row[k] = Vec{};
        for (Size j = 0; j < m(); ++j) row[j] += factor * pivot_row[j];
        exits_[i] += factor * exit;
      }
    }
  }

  /// One step. A lane has settled if no entry changed, and moves go only one way.
  Mask reduce() {
    sum_rows(down_, exits_);
    sum_rows(up_, rises_);
    for (Size i = 0; i < m(); ++i) exits_[i] += rises_[i];
    for (Size at = 0; at < m() * m(); ++at) times_[at] = local_[at];
    invert();
    multiply(times_, down_, falling_);
    multiply(times_, up_, rising_);
    Mask unchanged = Vec{} == Vec{};
    multiply(up_, falling_, scratch_);
    multiply(down_, rising_, times_);
    for (Size at = 0; at < m() * m(); ++at) {
      returns_[at] += scratch_[at];
      local_[at] += scratch_[at] + times_[at];
      unchanged &= scratch_[at] <= kRounding * returns_[at];
    }
    multiply(down_, falling_, scratch_);
    multiply(up_, rising_, times_);
    for (Size at = 0; at < m() * m(); ++at) {
      down_[at] = scratch_[at];
      up_[at] = times_[at];
    }
    sum_rows(down_, exits_);
    sum_rows(up_, rises_);
    Mask has_risen = has_fallen_ = Vec{} == Vec{};
    for (Size i = 0; i < m(); ++i) {
      has_fallen_ &= rises_[i] <= kRounding * first_rises_[i];
      has_risen &= exits_[i] <= kRounding * first_falls_[i];
    }
    return unchanged & (has_fallen_ | has_risen);
  }

  /// By row over the row's rate. It is 1 if some phase never falls, since R may then be infinite.
  Vec residual_of_returns() {
    sum_rows(falling_, exits_);
    Vec worst{};
    for (Size i = 0; i < m(); ++i) {
      Vec gap{};
      Vec rate = first_falls_[i] + first_rises_[i];
      for (Size j = 0; j < m(); ++j) {
        const Vec difference = scratch_[i * m() + j] - returns_[i * m() + j];
        gap += difference < 0 ? -difference : difference;
        if (j != i) rate += local_[i * m() + j];
      }
      gap = ((exits_[i] > 0) & (gap < rate)) ? gap / rate : Vec{} + 1;
      worst = gap > worst ? gap : worst;
    }
    return worst;
  }

  Size phases_;
  Vec local_[kMost * kMost], down_[kMost * kMost], up_[kMost * kMost], returns_[kMost * kMost];
  Vec times_[kMost * kMost], falling_[kMost * kMost], rising_[kMost * kMost];
  Vec scratch_[kMost * kMost];
  Vec exits_[kMost], rises_[kMost], first_falls_[kMost], first_rises_[kMost];
  Mask has_fallen_{};
};

template <Size Fixed = 4>
void solve_small_qbds(const SmallQbds& job) {
  if constexpr (Fixed > 0) {
    if (job.phases != Fixed) return solve_small_qbds<Fixed - 2>(job);
  }
  LaneReduction<Fixed> lanes(job.phases);
  for (Size first = 0; first < job.count; first += kWidth) lanes.solve(job, first);
}

}  // namespace
}  // namespace skipfree::detail
