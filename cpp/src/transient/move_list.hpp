// Any chain with levels, as a list of blocks that each apply to a range of levels.
#pragma once

#include <functional>

#include "linalg/sparse.hpp"
#include "skipfree/level_law.hpp"
#include "skipfree/transient.hpp"

namespace skipfree::detail {

inline constexpr Index kEndless = Index{1} << 62;

class MoveList {
 public:
  /// `rate_scale` is at least the highest rate at which a state is left.
  MoveList(Time time, double rate_scale) : time_(time), rate_scale_(rate_scale) {}

  /// Moves by `change` levels from each of the levels `first` to `last`. Every level needs a local
  /// block, whose size is that of the level.
  void add(Index first, Index last, Index change, const Matrix& block);
  void add(Index first, Index last, Index change, const SparseMatrix& block);

  struct Move {
    Index first, last, change;
    Matrix dense;             ///< the probabilities of one step, or empty
    SparseMatrix transposed;  ///< in that case
  };

  [[nodiscard]] Time time() const { return time_; }
  [[nodiscard]] double rate_scale() const { return rate_scale_; }
  [[nodiscard]] const std::vector<Move>& moves() const { return moves_; }
  [[nodiscard]] Index phases(Index level) const;  ///< 0 past the last level
  [[nodiscard]] Index most_phases() const;        ///< above level 0

 private:
  Time time_;
  double rate_scale_;
  std::vector<Move> moves_;
};

/// Thrown when mass gets to the level at which a longer chain was cut off.
struct ReachedCut : std::exception {};

/// By the direct method. The automatic one stops once the chain is within the tolerance of the law
/// that `stationary` gives, if that does not throw.
std::vector<TransientResult> step_through(const MoveList& chain, const std::vector<double>& times,
                                          const StateDistribution& start,
                                          const TransientOptions& options,
                                          const std::function<LevelLaw()>& stationary,
                                          Index cut = kEndless);

}  // namespace skipfree::detail
