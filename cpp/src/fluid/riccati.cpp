// The doubling algorithm of Wang, Wang and Li, read as a Markov chain. The Cayley transform of the
// rates is a stochastic matrix, which says where a fluid leaves a layer that it has entered. Each
// step stacks two such layers.
#include "fluid/riccati.hpp"

#include <algorithm>

#include "linalg/doubling.hpp"
#include "linalg/gth_lu.hpp"
#include "runtime/crew.hpp"
#include "runtime/guards.hpp"
#include "runtime/message.hpp"

namespace skipfree::detail {
namespace {

/// A row for each phase of entry, and a column for each phase of exit and then one for being
/// killed.
template <class Scalar>
Dense<Scalar> first_layer(const Streams<Scalar>& streams) {
  const Index n = streams.rising;
  const Index m = streams.rates.rows();
  Dense<Scalar> rates = streams.rates;
  rates.diagonal().setZero();
  const Row<Scalar> leaving = row_sums(rates) + streams.kill;
  const Vector sizes = leaving.cwiseAbs();
  const double largest = std::max(sizes.maxCoeff(), kTiny);
  double up = sizes.head(n).maxCoeff();
  double down = sizes.tail(m - n).maxCoeff();
  // Unequal shifts are faster, but only real rates are known to converge with them.
  if (!std::is_same_v<Scalar, double> || std::min(up, down) == 0) up = down = largest;
  Vector shift(m), other(m);
  shift << Vector::Constant(n, down), Vector::Constant(m - n, up);
  other << Vector::Constant(n, up), Vector::Constant(m - n, down);

  const Dense<Scalar> times = GthLu<Scalar>(rates, streams.kill + shift).inverse();
  Dense<Scalar> layer(m, m + 1);
  const Vector widened = 1 + shift.array() / other.array();
  for (Index i = 0; i < m; ++i) {
    layer.row(i).head(m) = shift[i] * times.row(i).cwiseProduct(widened);
    const Scalar moved = times.row(i).cwiseProduct(rates.col(i).transpose()).sum();
    layer(i, i) = shift[i] / other[i] * (times(i, i) * (other[i] - leaving[i]) + moved);
    layer(i, m) = shift[i] * times.row(i).cwiseProduct(streams.kill * (1 / up + 1 / down)).sum();
  }
  return layer;
}

template <class Scalar>
class Doubling {
 public:
  explicit Doubling(const Streams<Scalar>& streams)
      : n_(streams.rising),
        p_(streams.falling()),
        killed_((streams.kill.array() != Scalar(0)).any()),
        layer_(first_layer(streams)),
        next_(layer_.rows(), layer_.cols()),
        middle_(layer_.rows(), layer_.cols()) {}

  FluidReturns<Scalar> run() {
    for (Index step = 1; step <= kMaxDoublings; ++step) {
      poll_interrupt();
      stack();
      if (!layer_.allFinite()) break;
      if (!has_settled(step)) continue;
      Row<Scalar> lost = layer_.topRightCorner(n_, 1).transpose();
      const Row<Scalar> through = layer_.topLeftCorner(n_, n_).rowwise().sum().transpose();
      // What still gets through so thick a layer never comes back.
      lost += (through.array().abs() > kSmall).select(through, Scalar(0));
      return {returned(), lost, step};
    }
    throw ConvergenceError("the doubling algorithm did not converge");
  }

 private:
  static constexpr double kSmall = 1e-8;

  [[nodiscard]] auto returned() const { return layer_.block(0, n_, n_, p_); }

  void stack() {
    const auto up_through = layer_.topLeftCorner(n_, n_);
    const auto down_through = layer_.block(n_, n_, p_, p_);
    auto from_rising = middle_.topRows(n_);
    auto from_falling = middle_.bottomRows(p_);

    // Falling in the middle, the fluid leaves, or turns in the lower layer and comes back.
    multiply(layer_.bottomLeftCorner(p_, n_), layer_.topRows(n_), from_falling);
    const Dense<Scalar> bounces = from_falling.middleCols(n_, p_);
    from_falling.middleCols(n_, p_) = down_through;
    from_falling.col(n_ + p_) += layer_.bottomRightCorner(p_, 1);
    lu_.factor(bounces, from_falling.rowwise().sum().transpose());
    from_falling.col(n_ + p_) += lu_.traps().transpose();
    lu_.solve(from_falling);

    multiply(returned(), from_falling, from_rising);
    from_rising.leftCols(n_) += up_through;
    from_rising.col(n_ + p_) += layer_.topRightCorner(n_, 1);

    // Otherwise the rounding error in the row sum of a slow phase would double with each step.
    for (Index i = 0; i < n_; ++i) from_rising.row(i) *= 1.0 / from_rising.row(i).sum();

    multiply(up_through, from_rising, next_.topRows(n_));
    multiply(down_through, from_falling, next_.bottomRows(p_));
    unchanged_ = negligible(next_.topRightCorner(n_, p_ + 1), layer_.topRightCorner(n_, p_ + 1));
    stalled_ = (next_.block(0, n_, n_, p_).array() == Scalar(0)).all();
    next_.topRightCorner(n_, p_ + 1) += layer_.topRightCorner(n_, p_ + 1);
    next_.bottomLeftCorner(p_, n_) += layer_.bottomLeftCorner(p_, n_);
    next_.bottomRightCorner(p_, 1) += layer_.bottomRightCorner(p_, 1);
    layer_.swap(next_);
  }

  /// Whatever is yet to come back must get through the layer on its way up and on its way down.
  [[nodiscard]] bool has_settled(Index step) const {
    const Vector up = layer_.topLeftCorner(n_, n_).cwiseAbs().rowwise().sum().transpose();
    const double down = layer_.block(n_, n_, p_, p_).cwiseAbs().rowwise().sum().maxCoeff();
    if (!killed_ &&
        negligible(up * down, returned().cwiseAbs().rowwise().minCoeff().transpose().eval()) &&
        (up.maxCoeff() <= kSmall * kSmall || down <= kSmall * kSmall)) {
      return true;
    }
    if (!unchanged_) return false;
    // Closed classes that drift opposite ways keep getting through, but stop coming back.
    return up.maxCoeff() <= kSmall || (!killed_ && down <= kSmall) || (stalled_ && step > 100);
  }

  Index n_, p_;
  bool killed_, unchanged_ = false, stalled_ = false;
  Dense<Scalar> layer_, next_, middle_;
  GthLu<Scalar> lu_;
};

}  // namespace

template <class Scalar>
FluidReturns<Scalar> solve_riccati(const Streams<Scalar>& streams) {
  const Index m = streams.rates.rows();
  if (streams.rising == 0 || streams.falling() == 0) {
    return {Dense<Scalar>(streams.rising, streams.falling()), Row<Scalar>::Ones(streams.rising), 0};
  }
  require_doubles(8 * real(m) * real(m), "solving this Riccati equation");
  require_flops(30 * cube(m), "solving this Riccati equation");
  const Crew crew(m);
  return Doubling<Scalar>(streams).run();
}

template FluidReturns<double> solve_riccati(const Streams<double>&);
template FluidReturns<Complex> solve_riccati(const Streams<Complex>&);

}  // namespace skipfree::detail
