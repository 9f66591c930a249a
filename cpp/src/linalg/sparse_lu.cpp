#include "linalg/sparse_lu.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/kernels.hpp"
#include "linalg/graph.hpp"
#include "linalg/rows.hpp"
#include "runtime/guards.hpp"
#include "skipfree/errors.hpp"

namespace skipfree::detail {
namespace {

/// Blocked dense elimination is about ten times as fast per operation as the loops here.
bool prefers_dense(Index size, Index band) { return size > 32 && 5 * band > size; }

/// The factors in band storage: multipliers left of the diagonal, pivots on it, rates right of it.
class BandFactors {
 public:
  BandFactors(const SparseMatrix& rates, const Vector& exits, const BandOrder& order)
      : size_(rates.rows()), band_(order.band), last_(size_) {
    require_doubles(real(size_) * real(10 * band_ + 1), "factoring this sparse block");
    require_flops(10 * real(size_) * real(band_) * real(band_), "factoring this sparse block");
    entries_.setZero(size_, 2 * band_ + 1);
    Indices position(size_);
    for (Index i = 0; i < size_; ++i) position[order.states[i]] = i;
    for (Index i = 0; i < size_; ++i) {
      const auto row = entries_of(rates, order.states[i]);
      last_[i] = i;
      for (Index e = 0; e < row.size; ++e) {
        if (row.values[e] == 0) continue;
        at(i, position[row.column(e)]) = row.values[e];
        last_[i] = std::max(last_[i], position[row.column(e)]);
      }
    }
    eliminate(exits(order.states));
  }

  [[nodiscard]] double operator()(Index i, Index j) const { return entries_(i, j - i + band_); }
  [[nodiscard]] Index first_near(Index i) const { return std::max<Index>(0, i - band_); }
  [[nodiscard]] Index last_near(Index i) const { return std::min(size_ - 1, i + band_); }
  [[nodiscard]] const Indices& traps() const { return traps_; }

 private:
  double& at(Index i, Index j) { return entries_(i, j - i + band_); }

  void eliminate(Vector exits) {
    for (Index k = 0; k < size_; ++k) {
      if (k % 64 == 0) poll_interrupt();
      const Index width = last_[k] - k;
      const auto onward = entries_.row(k).segment(band_ + 1, width);
      double& pivot = at(k, k) = exits[k] + onward.sum();
      if (pivot == 0) {
        pivot = exits[k] = 1;
        traps_.push_back(k);
      }
      for (Index i = k + 1; i <= last_near(k); ++i) {
        if (at(i, k) == 0) continue;
        const double multiplier = at(i, k) /= pivot;
        entries_.row(i).segment(k + 1 - i + band_, width) += multiplier * onward;
        exits[i] += multiplier * exits[k];
        last_[i] = std::max(last_[i], last_[k]);
      }
    }
  }

  Index size_, band_;
  Matrix entries_;
  Indices last_, traps_;
};

/// `weight(i, j)` is what the result in row i takes from row j.
template <class Weight>
SparseLu::Substitution substitution(const BandFactors& factors, Index size, bool forward,
                                    const Weight& weight) {
  SparseLu::Substitution steps;
  for (Index step = 0; step < size; ++step) {
    const Index i = forward ? step : size - 1 - step;
    // The nearest row comes last, since it has only just been stored.
    const Index from = forward ? factors.first_near(i) : factors.last_near(i);
    const auto add = [&](Index j) {
      const double value = weight(i, j);
      if (value == 0) return;
      steps.sources.push_back(j);
      steps.weights.push_back(value);
    };
    add(i);
    for (Index j = from; j != i; j += forward ? 1 : -1) add(j);
    steps.starts.push_back(count(steps.sources));
  }
  return steps;
}

}  // namespace

SparseLu::SparseLu(const SparseMatrix& rates, const Vector& exits) {
  const Index size = rates.rows();
  const BandOrder order = band_order(rates);
  order_ = order.states;
  if (prefers_dense(size, order.band)) {
    require_flops(cube(size), "factoring this block");
    trapped_ = dense_.emplace(to_dense(rates), exits).has_traps();
    return;
  }
  const BandFactors f(rates, exits, order);
  trapped_ = !f.traps().empty();
  lower_ = substitution(f, size, true, [&](Index i, Index j) { return i == j ? 1 : f(i, j); });
  upper_ = substitution(f, size, false,
                        [&](Index i, Index j) { return (i == j ? 1 : f(i, j)) / f(i, i); });
  upper_transposed_ = substitution(
      f, size, true, [&](Index i, Index j) { return (i == j ? 1 : f(j, i)) / f(i, i); });
  lower_transposed_ =
      substitution(f, size, false, [&](Index i, Index j) { return i == j ? 1 : f(j, i); });
}

double SparseLu::flops_per_column() const {
  if (dense_) return 2 * real(count(order_)) * real(count(order_));
  return 6 * real(count(lower_.weights) + count(upper_.weights));
}

Matrix SparseLu::substitute(In x, const Substitution& forward, const Substitution& backward) const {
  constexpr Index kStrip = 64;  // the columns that the kernel holds in registers
  const Index size = x.rows;
  Matrix result(size, x.cols);
  Matrix ordered(size, std::min(kStrip, x.cols));
  const Index stride = ordered.cols();
  for (Index first = 0; first < x.cols && size > 0; first += kStrip) {
    poll_interrupt();
    const Index width = std::min(kStrip, x.cols - first);
    for (Index i = 0; i < size; ++i) {
      ordered.row(i).head(width) = Eigen::Map<const Vector>(x.row(order_[i]) + first, width);
    }
    kernels().stencil({size, width, forward.starts.data(), forward.sources.data(), stride,
                       forward.weights.data(), ordered.data(), ordered.data(), stride});
    kernels().stencil({size, width, backward.starts.data(), backward.sources.data(), stride,
                       backward.weights.data(), ordered.data(), &ordered(size - 1, 0), -stride});
    for (Index i = 0; i < size; ++i) {
      result.row(order_[i]).segment(first, width) = ordered.row(i).head(width);
    }
  }
  return result;
}

Matrix SparseLu::solve(In x) const {
  if (!dense_) return substitute(x, lower_, upper_);
  Matrix result = view_of(x);
  dense_->solve(result);
  return result;
}

Matrix SparseLu::solve_transposed(In x) const {
  if (!dense_) return substitute(x, upper_transposed_, lower_transposed_);
  Matrix rows = view_of(x).transpose();
  dense_->solve_left(rows);
  return rows.transpose();
}

Vector irreducible_stationary(const SparseMatrix& rates) {
  const Index size = rates.rows();
  const BandOrder order = band_order(rates);
  if (prefers_dense(size, order.band)) return irreducible_stationary(to_dense(rates));
  const BandFactors factors(rates, Vector::Zero(size), order);
  if (factors.traps().size() > 1) {
    throw ConvergenceError("parts of the chain are linked only by probabilities below 1e-300");
  }
  // Each probability keeps an exponent of its own.
  Vector fractions = Vector::Zero(size);
  std::vector<Index> exponents(size, 0);
  const Index last = factors.traps().front();
  fractions[last] = 0.5;
  const auto shifted = [](double value, Index by) {
    return std::ldexp(value, static_cast<int>(std::clamp<Index>(by, -4000, 4000)));
  };
  Index largest = 0;
  for (Index k = last - 1; k >= 0; --k) {
    Index scale = std::numeric_limits<int>::min();
    for (Index i = k + 1; i <= factors.last_near(k); ++i) {
      if (factors(i, k) * fractions[i] > 0)
        scale = std::max(scale, exponents[i] + std::ilogb(factors(i, k)));
    }
    double sum = 0;
    for (Index i = k + 1; i <= factors.last_near(k); ++i) {
      if (factors(i, k) > 0) sum += shifted(fractions[i] * factors(i, k), exponents[i] - scale);
    }
    int exponent = 0;
    fractions[k] = std::frexp(sum, &exponent);
    exponents[k] = scale + exponent;
    largest = std::max(largest, exponents[k]);
  }
  Vector law(size);
  for (Index k = 0; k < size; ++k)
    law[order.states[k]] = shifted(fractions[k], exponents[k] - largest);
  return law / law.sum();
}

}  // namespace skipfree::detail
