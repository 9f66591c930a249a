#include "linalg/block_chain.hpp"

#include "linalg/stationary_vector.hpp"

namespace skipfree::detail {

BlockChain::BlockChain(const Indices& sizes) : starts_{0} {
  for (const Index size : sizes) starts_.push_back(starts_.back() + size);
}

void BlockChain::add(Index from, Index to, In rates) {
  for (Index i = 0; i < rates.rows; ++i) {
    for (Index j = 0; j < rates.cols; ++j) {
      const double rate = rates.row(i)[j];
      if (rate > 0) entries_.emplace_back(starts_[from] + i, starts_[to] + j, rate);
    }
  }
}

std::vector<Vector> BlockChain::stationary(const char* what) const {
  SparseMatrix rates(starts_.back(), starts_.back());
  rates.setFromTriplets(entries_.begin(), entries_.end());
  const Vector law = unique_stationary(rates, what);
  std::vector<Vector> by_group;
  for (Index i = 0; i + 1 < count(starts_); ++i) {
    by_group.emplace_back(law.segment(starts_[i], starts_[i + 1] - starts_[i]));
  }
  return by_group;
}

}  // namespace skipfree::detail
