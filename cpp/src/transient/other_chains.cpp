// Transient analysis of the chains other than the dense QBD, each as a list of moves.
#include <algorithm>

#include "banded/banded_chain.hpp"
#include "piecewise/level_dependent.hpp"
#include "piecewise/rate_scale.hpp"
#include "restricted/structure.hpp"
#include "runtime/message.hpp"
#include "skip_free/structure.hpp"
#include "skipfree/slotted_queue.hpp"
#include "transient/move_list.hpp"

namespace skipfree {

using namespace detail;

namespace {

using Results = std::vector<TransientResult>;

MoveList moves_of(const PiecewiseQbd& chain) {
  MoveList moves(chain.time(), rate_scale_of(chain));
  Index first = 0;
  for (const Part& part : chain.parts()) {
    const Index last = part.levels ? first + *part.levels - 1 : kEndless;
    moves.add(first, last, -1, part.blocks.down);
    moves.add(first, last, 0, part.blocks.local);
    moves.add(first, last, 1, part.blocks.up);
    first = last + 1;
  }
  return moves;
}

MoveList moves_of(const JumpChain& chain) {
  const JumpBoundary& boundary = chain.boundary();
  MoveList moves(chain.time(), chain.structure().rate_scale);
  moves.add(0, 0, 0, boundary.local);
  moves.add(1, 1, 0, boundary.adjacent_local);
  moves.add(2, kEndless, 0, chain.local());
  for (Index k = 1; k <= count(boundary.up); ++k) moves.add(0, 0, k, boundary.up[k - 1]);
  for (Index k = 1; k <= count(boundary.down); ++k) moves.add(k, k, -k, boundary.down[k - 1]);
  for (Index k = 1; k <= count(chain.up()); ++k) moves.add(1, kEndless, k, chain.up()[k - 1]);
  for (Index k = 1; k <= count(chain.down()); ++k)
    moves.add(k + 1, kEndless, -k, chain.down()[k - 1]);
  return moves;
}

MoveList moves_of(const BandedChain& chain) {
  MoveList moves(chain.time, chain.rate_scale);
  const Index top = chain.capacity.value_or(kEndless);
  for (Index change = -chain.regular.falls(); change <= chain.regular.rises(); ++change) {
    const Index last = chain.capacity ? std::min(top - 1, top - chain.foot - change) : kEndless;
    moves.add(std::max<Index>(1, chain.head - change), last, change, chain.regular_block(change));
  }
  const auto add_irregular = [&](Index first, Index last) {
    for (Index from = first; from <= last; ++from) {
      const Index highest = std::min(top, from + chain.longest_rise);
      for (Index to = std::max<Index>(0, from - chain.longest_fall); to <= highest; ++to) {
        if (!chain.is_regular(from, to)) moves.add(from, from, to - from, chain.block(from, to));
      }
    }
  };
  const Index near_bottom = std::min(top, chain.head + chain.longest_fall);
  add_irregular(0, near_bottom);
  if (chain.capacity)
    add_irregular(std::max(near_bottom + 1, top - chain.foot - chain.longest_rise), top);
  return moves;
}

MoveList moves_of(const BandedQbd& chain) { return moves_of(chain.levels()); }
MoveList moves_of(const SlottedQueue& queue) { return moves_of(queue.levels()); }

template <class Chain>
Results step(const Chain& chain, const std::vector<double>& times, const StateDistribution& start,
             const TransientOptions& options, Index cut = kEndless) {
  return step_through(
      moves_of(chain), times, start, options, [&] { return stationary(chain).law; }, cut);
}

}  // namespace

Results transient(const Mg1Type& chain, const std::vector<double>& times,
                  const StateDistribution& start, const TransientOptions& options) {
  return step(chain, times, start, options);
}

Results transient(const Gm1Type& chain, const std::vector<double>& times,
                  const StateDistribution& start, const TransientOptions& options) {
  return step(chain, times, start, options);
}

Results transient(const BandedQbd& chain, const std::vector<double>& times,
                  const StateDistribution& start, const TransientOptions& options) {
  return step(chain, times, start, options);
}

Results transient(const SlottedQueue& queue, const std::vector<double>& times,
                  const StateDistribution& start, const TransientOptions& options) {
  return step(queue, times, start, options);
}

Results transient(const SparseQbd& chain, const std::vector<double>& times,
                  const StateDistribution& start, const TransientOptions& options) {
  const SparseBoundary& boundary = chain.boundary();
  MoveList moves(chain.time(), chain.structure().rate_scale);
  moves.add(0, 0, 0, boundary.local);
  moves.add(0, 0, 1, boundary.up);
  moves.add(1, 1, -1, boundary.down);
  moves.add(1, 1, 0, boundary.adjacent_local);
  moves.add(1, kEndless, 1, chain.up());
  moves.add(2, kEndless, 0, chain.local());
  moves.add(2, kEndless, -1, chain.down());
  std::function<LevelLaw()> law;
  if (chain.restricted()) law = [&] { return stationary(chain).law; };
  return step_through(moves, times, start, options, law);
}

Results transient(const PiecewiseQbd& chain, const std::vector<double>& times,
                  const StateDistribution& start, const TransientOptions& options) {
  return step(chain, times, start, options);
}

// The rates may grow without bound, so the chain is cut off, and cut off higher if mass gets there.
Results transient(const LevelDependentQbd& chain, const std::vector<double>& times,
                  const StateDistribution& start, const TransientOptions& options) {
  const Index max_level = TruncationOptions().max_level;
  Truncations truncations(chain);
  for (Index cut = start.first_level + start.levels.rows() + 32;; cut += cut / 2) {
    const bool whole = chain.capacity && cut >= *chain.capacity;
    if (!whole && cut > max_level) {
      throw LimitError(message("the chain gets above level ", max_level, ", which is the limit"));
    }
    try {
      return step(truncations.up_to(cut), times, start, options, whole ? kEndless : cut);
    } catch (const ReachedCut&) {
      continue;
    }
  }
}

}  // namespace skipfree
