#include "transient/move_list.hpp"

#include <algorithm>
#include <utility>

#include "linalg/indices.hpp"
#include "linalg/require.hpp"
#include "runtime/guards.hpp"
#include "transient/direct.hpp"
#include "transient/report.hpp"
#include "transient/request.hpp"

namespace skipfree::detail {
namespace {

Index rows_of(const MoveList::Move& move) { return move.dense.rows() + move.transposed.cols(); }
Index cols_of(const MoveList::Move& move) { return move.dense.cols() + move.transposed.rows(); }

/// Level 0, and a window of the levels above it with a row for each.
class MoveWalker final : public Walker {
 public:
  MoveWalker(const MoveList& chain, const LevelVector& start, Index cut)
      : chain_(chain),
        cut_(cut),
        width_(start.phases()),
        level0_(start.head.head(start.head.size() - width_)) {
    LevelVector all = start;
    if (start.levels.rows() == 0 || !start.head.isZero(0)) {
      all.cover(1, 2);
      all.at(1) = start.head.tail(width_);
    }
    first_ = all.first;
    levels_ = std::move(all.levels);
    flops_per_step_ = 2 * real(levels_.size() + count(chain.moves()));
  }

  /// From now on, compares the distribution with this law now and then.
  void watch_for(std::function<LevelLaw()> stationary, double tolerance) {
    stationary_ = std::move(stationary);
    tolerance_ = tolerance;
    patience = 1e11;
  }

  void advance() override {
    poll_interrupt();
    const Index last = first_ + levels_.rows() - 1;
    const Index lowest = level0_.isZero(0) ? first_ : 0;
    const auto applies = [&](const MoveList::Move& move) {
      return move.first <= last && move.last >= lowest;
    };
    Index low = first_, high = last;
    for (const MoveList::Move& move : chain_.moves()) {
      if (!applies(move)) continue;
      low = std::min(low, std::max(move.first, lowest) + move.change);
      high = std::max(high, std::min(move.last, last) + move.change);
    }
    low = std::max<Index>(low, 1);
    require_doubles(4 * real(high - low + 1) * real(width_), "stepping over these levels");
    Matrix next = Matrix::Zero(high - low + 1, width_);
    Vector next0 = Vector::Zero(level0_.size());
    double flops = 5000 + 20 * real(count(chain_.moves()) + next.size());
    for (const MoveList::Move& move : chain_.moves()) {
      const Index from = move.last == 0 ? 0 : std::max(move.first, first_);
      const Index size = std::min(move.last, last) - from + 1;
      if (!applies(move) || size <= 0) continue;
      const Index to = from + move.change;
      const In source =
          from == 0 ? In(level0_) : In(levels_).block(from - first_, 0, size, rows_of(move));
      const Out target = to == 0 ? Out(next0) : Out(next).block(to - low, 0, size, cols_of(move));
      flops += real(size) * apply(move, source, target);
    }
    level0_.swap(next0);
    keep_above_floor(next, low);
    flops_done_ += flops_per_step_ = flops;
    ++epoch_;
    if (first_ + levels_.rows() > cut_) throw ReachedCut();
  }

  [[nodiscard]] double flops_per_step() const override { return flops_per_step_; }
  [[nodiscard]] LevelVector zero() const override { return {level0_.size() + width_, width_}; }

  void add_to(LevelVector& sum, double factor) const override {
    const Index in_head = first_ == 1 ? 1 : 0;
    const Index rows = levels_.rows() - in_head;
    sum.head.head(level0_.size()) += factor * level0_;
    if (first_ == 1) sum.head.tail(width_) += factor * levels_.row(0);
    if (rows == 0) return;
    sum.cover(first_ + in_head, first_ + levels_.rows());
    sum.levels.middleRows(first_ + in_head - sum.first, rows) += factor * levels_.bottomRows(rows);
  }

  // The distance to the stationary law never grows.
  [[nodiscard]] std::optional<double> settled_within() override {
    if (!stationary_ || flops_done_ < next_look_) return std::nullopt;
    next_look_ = 1.5 * flops_done_;
    if (!find_law()) return std::nullopt;
    const LevelLaw& law = law_.value();  // NOLINT(bugprone-unchecked-optional-access)
    const LawValues ends =
        law.evaluate(Vector{{0, real(first_ - 1), real(first_ + levels_.rows() - 1)}});
    double gap = (law.level(0) - level0_).cwiseAbs().sum() + ends.cdf[1] - ends.cdf[0] + ends.sf[2];
    for (Index i = 0; i < levels_.rows() && gap < tolerance_; ++i) {
      const Vector expected = law.level(first_ + i);
      gap += (expected - levels_.row(i).head(expected.size())).cwiseAbs().sum();
    }
    return gap < tolerance_ / 4 ? std::optional(2 * gap) : std::nullopt;
  }

 private:
  /// Returns the cost for one level.
  static double apply(const MoveList::Move& move, In source, Out target) {
    if (move.dense.size() > 0) {
      multiply_add(source, move.dense, target);
      return 2 * real(move.dense.rows() + 4) * real(move.dense.cols() + 8);
    }
    const Matrix moved = product(move.transposed, Matrix(view_of(source).transpose()));
    for (Index i = 0; i < target.rows; ++i)
      Eigen::Map<Vector>(target.row(i), target.cols) += moved.col(i).transpose();
    return 8 * real(move.transposed.nonZeros()) + 100 * real(target.cols);
  }

  void keep_above_floor(const Matrix& next, Index low) {
    Index top = 0, bottom = next.rows() - 1;
    const auto drop = [&](double mass) {
      if (mass < floor) dropped_ += mass;
      return mass < floor;
    };
    if (drop(level0_.sum())) level0_.setZero();
    while (bottom > top && drop(next.row(bottom).sum())) --bottom;
    while (top < bottom && drop(next.row(top).sum())) ++top;
    levels_ = next.middleRows(top, bottom - top + 1);
    first_ = low + top;
  }

  bool find_law() {
    try {
      if (!law_) law_ = stationary_();
      return true;
    } catch (const ModelError&) {        // NOLINT(bugprone-empty-catch): there is none
    } catch (const LimitError&) {        // NOLINT(bugprone-empty-catch)
    } catch (const ConvergenceError&) {  // NOLINT(bugprone-empty-catch)
    }
    stationary_ = nullptr;
    patience = 0;
    return false;
  }

  const MoveList& chain_;
  Index cut_, width_;
  Vector level0_;
  Index first_ = 1;
  Matrix levels_;
  double flops_per_step_ = 0;
  std::function<LevelLaw()> stationary_;
  std::optional<LevelLaw> law_;
  double tolerance_ = 0, next_look_ = 1e8;
};

LevelVector padded_start(const MoveList& chain, StateDistribution start) {
  const Index width = chain.most_phases();
  const Index given = std::min(width, start.levels.cols());
  for (const Index row : nonzero_rows(start.levels)) {
    const Index phases = chain.phases(start.first_level + row);
    if (start.levels.row(row).tail(std::max<Index>(0, start.levels.cols() - phases)).isZero(0))
      continue;
    throw ModelError(message("the start has probability outside the ", phases, " phases of level ",
                             start.first_level + row));
  }
  start.levels.conservativeResize(Eigen::NoChange, width);
  start.levels.rightCols(width - given).setZero();
  return checked_start(chain.phases(0), width, start);
}

}  // namespace

void MoveList::add(Index first, Index last, Index change, const Matrix& block) {
  if (first > last || (change != 0 && block.isZero(0))) return;
  Matrix steps = block / rate_scale_;
  if (change == 0 && time_ == Time::continuous) steps.diagonal().array() += 1;
  // Level 0 is stored apart, so a move that starts or ends there is an entry of its own.
  if (first < last && (first == 0 || first + change == 0)) {
    moves_.push_back({first, first, change, steps});
    ++first;
  }
  moves_.push_back({first, last, change, std::move(steps)});
}

void MoveList::add(Index first, Index last, Index change, const SparseMatrix& block) {
  SparseMatrix steps = scaled(transposed(block), 1 / rate_scale_);
  if (change == 0 && time_ == Time::continuous) {
    steps = with_diagonal(steps, (Vector(steps.diagonal().transpose()).array() + 1).max(0.0));
  }
  moves_.push_back({first, last, change, {}, steps});
}

Index MoveList::phases(Index level) const {
  for (const Move& move : moves_) {
    if (move.change == 0 && move.first <= level && level <= move.last) return rows_of(move);
  }
  return 0;
}

Index MoveList::most_phases() const {
  Index most = 1;
  for (const Move& move : moves_) most = std::max(most, move.last > 0 ? rows_of(move) : 0);
  return most;
}

std::vector<TransientResult> step_through(const MoveList& chain, const std::vector<double>& times,
                                          const StateDistribution& start,
                                          const TransientOptions& options,
                                          const std::function<LevelLaw()>& stationary, Index cut) {
  check_options(options, false);
  const bool automatic = options.method == TransientMethod::automatic;
  if (!automatic && options.method != TransientMethod::direct) {
    throw ModelError("for this chain, the transient methods are auto and direct");
  }
  const FlushSubnormals flush;
  const std::vector<double> horizons = horizons_of_times(chain.time(), chain.rate_scale(), times);
  MoveWalker walker(chain, padded_start(chain, start), cut);
  walker.clock.poisson_clock = chain.time() == Time::continuous;
  walker.floor = automatic ? stepping_floor(options.tolerance) : kTiny;
  if (automatic && stationary) walker.watch_for(stationary, options.tolerance);
  return in_given_order(horizons, [&](const std::vector<double>& increasing) {
    std::vector<TransientResult> results;
    for (const Outcome& outcome : run_direct(walker, increasing, kInfinity))
      results.push_back(report(outcome, options));
    return results;
  });
}

}  // namespace skipfree::detail
