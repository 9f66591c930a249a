#include "queues/one_way_epochs.hpp"

#include <algorithm>
#include <deque>
#include <map>

#include "linalg/gth_lu.hpp"
#include "linalg/require.hpp"
#include "runtime/guards.hpp"
#include "runtime/message.hpp"

namespace skipfree::detail {
namespace {

/// The levels that hold mass. An empty row stands for zeros.
struct LevelSpan {
  Index first = 0;
  std::deque<Vector> rows;

  [[nodiscard]] Index last() const { return first + count(rows) - 1; }

  Vector& at(Index level, Index phases) {
    if (rows.empty()) first = level;
    for (; level < first; --first) rows.emplace_front();
    while (level > last()) rows.emplace_back();
    Vector& row = rows[level - first];
    if (row.size() == 0) row.setZero(phases);
    return row;
  }

  /// Returns the mass dropped.
  double trim(double floor) {
    double dropped = 0;
    for (; count(rows) > 1 && rows.back().sum() < floor; rows.pop_back())
      dropped += rows.back().sum();
    for (; count(rows) > 1 && rows.front().sum() < floor; rows.pop_front(), ++first)
      dropped += rows.front().sum();
    return dropped;
  }
};

class Walk {
 public:
  explicit Walk(const std::vector<MarkedPart>& parts) : parts_(parts) {
    for (const MarkedPart& part : parts) {
      rises_ = rises_ || !part.unmarked.up.isZero(0);
      const Vector marking = part.marked.total_rates();
      const GthLu<double> lu(part.unmarked.local,
                             marking + row_sums(part.unmarked.down) + row_sums(part.unmarked.up));
      if (lu.has_traps()) throw ModelError("the chain can go on for ever without a marked move");
      times_.push_back(lu.inverse());
      marking_.push_back(marking);
      width_ = std::max(width_, marking.size());
    }
  }

  [[nodiscard]] LevelSpan window(const StateDistribution& states) const {
    LevelSpan found;
    if (states.boundary.sum() > 0) found.at(0, phases(0)) = states.boundary;
    for (Index i = 0; i < states.levels.rows(); ++i) {
      const Index level = states.first_level + i;
      if (states.levels.row(i).sum() == 0) continue;
      found.at(level, phases(level)) = states.levels.row(i).head(phases(level));
    }
    return found;
  }

  [[nodiscard]] StateDistribution states(const LevelSpan& window) const {
    const Index first = std::max<Index>(1, window.first);
    StateDistribution found{Vector::Zero(phases(0)), first,
                            Matrix::Zero(std::max<Index>(1, window.last() - first + 1), width_)};
    for (Index level = window.first; level <= window.last(); ++level) {
      const Vector& row = window.rows[level - window.first];
      if (level > 0) found.levels.row(level - first).head(row.size()) = row;
      if (level == 0 && row.size() > 0) found.boundary = row;
    }
    return found;
  }

  /// Turns the state after one marked move into the mean times before the next.
  void wait(LevelSpan& window, double floor) const {
    const Index step = rises_ ? 1 : -1;
    for (Index level = rises_ ? window.first : window.last();; level += step) {
      poll_interrupt();
      const Index part = part_of(level);
      Vector& row = window.at(level, phases(level));
      row = product(row, times_[part]);
      const Matrix& onward = rises_ ? parts_[part].unmarked.up : parts_[part].unmarked.down;
      if (onward.size() == 0) return;
      const Vector carried = product(row, onward);
      if (level == (rises_ ? window.last() : window.first) && carried.sum() < floor) return;
      require_doubles(real(count(window.rows)) * real(width_ + 8), "the states of this epoch");
      window.at(level + step, carried.size()) += carried;
    }
  }

  [[nodiscard]] LevelSpan before(LevelSpan times) const {
    for (Index level = times.first; level <= times.last(); ++level)
      times.at(level, phases(level)).array() *= marking_[part_of(level)].array();
    return times;
  }

  [[nodiscard]] LevelSpan after(const LevelSpan& times) const {
    LevelSpan next;
    for (Index level = times.first; level <= times.last(); ++level) {
      const Blocks<double>& marked = parts_[part_of(level)].marked;
      Index to = level - 1;
      for (const Matrix* block : {&marked.down, &marked.local, &marked.up}) {
        if (block->size() > 0)
          multiply_add(times.rows[level - times.first], *block, next.at(to, block->cols()));
        ++to;
      }
    }
    return next;
  }

  [[nodiscard]] double flops_per_level() const { return 10 * real(width_) * real(width_) + 2000; }

 private:
  [[nodiscard]] Index part_of(Index level) const {
    const auto is_below = [](Index value, const MarkedPart& part) { return value < part.first; };
    return std::upper_bound(parts_.begin(), parts_.end(), level, is_below) - parts_.begin() - 1;
  }
  [[nodiscard]] Index phases(Index level) const { return marking_[part_of(level)].size(); }

  const std::vector<MarkedPart>& parts_;
  std::vector<Matrix> times_;
  std::vector<Vector> marking_;
  bool rises_ = false;
  Index width_ = 0;
};

double distance(LevelSpan a, const LevelSpan& b) {
  for (Index level = b.first; level <= b.last(); ++level) {
    const Vector& row = b.rows[level - b.first];
    if (row.size() > 0) a.at(level, row.size()) -= row;
  }
  double sum = 0;
  for (const Vector& row : a.rows) sum += row.cwiseAbs().sum();
  return sum;
}

}  // namespace

std::vector<TransientResult> at_one_way_epochs(const std::vector<MarkedPart>& parts,
                                               const std::vector<double>& epochs,
                                               const StateDistribution& start,
                                               const TransientOptions& options,
                                               const std::optional<StateDistribution>& limit) {
  const bool direct = options.method == TransientMethod::direct;
  if ((!direct && options.method != TransientMethod::automatic) || options.phases)
    throw ModelError("the epochs of this queue have only the methods auto and direct");
  require_tolerance(options.tolerance);
  const FlushSubnormals flush;
  const Walk walk(parts);
  const double floor = direct ? kTiny : std::max(kTiny, options.tolerance * 1e-25);
  const bool may_settle = limit && !direct;
  const LevelSpan settled = may_settle ? walk.window(*limit) : LevelSpan();

  std::map<double, TransientResult> found;
  for (const double epoch : epochs) found[epoch];
  LevelSpan state = walk.window(start);
  TransientResult last;
  Index epoch = 0;
  double dropped = 0;
  double flops = 0;
  bool has_settled = false;
  for (auto& [wanted, result] : found) {
    while (real(epoch) < wanted && !has_settled) {
      const double cost = real(count(state.rows)) * walk.flops_per_level();
      require_flops((flops += cost) + (may_settle ? 0 : cost * (wanted - real(epoch))),
                    "stepping to this epoch");
      LevelSpan times = std::move(state);
      walk.wait(times, floor);
      state = walk.after(times);
      dropped += state.trim(floor) + floor;
      ++epoch;
      if (real(epoch) < wanted && !(may_settle && epoch % 64 == 0)) continue;
      const LevelSpan reported = options.after ? state : walk.before(std::move(times));
      const double gap = may_settle ? distance(reported, settled) : kInfinity;
      has_settled = real(epoch) < wanted && gap <= options.tolerance / 2;
      last = {walk.states(has_settled ? settled : reported), {}, has_settled ? gap : dropped};
      const double total = last.state.boundary.sum() + last.state.levels.sum();
      last.diagnostics = {"direct", epoch, std::abs(total - 1),
                          last.unplaced + std::abs(total - 1) + kEpsilon};
      last.state.boundary /= total;
      last.state.levels /= total;
    }
    result = last;
  }
  std::vector<TransientResult> results;
  results.reserve(epochs.size());
  for (const double wanted : epochs) results.push_back(found[wanted]);
  return results;
}

}  // namespace skipfree::detail
