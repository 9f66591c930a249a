// A finite chain whose states come in groups, of which few are linked.
#pragma once

#include "linalg/dense.hpp"
#include "skipfree/sparse.hpp"

namespace skipfree::detail {

class BlockChain {
 public:
  explicit BlockChain(const Indices& sizes);

  /// Adds to the rates from one group to another. Negative entries, as on a diagonal, are left out.
  void add(Index from, Index to, In rates);

  /// By group. Throws ModelError, naming `what`, unless it is unique.
  [[nodiscard]] std::vector<Vector> stationary(const char* what) const;

 private:
  Indices starts_;
  std::vector<Eigen::Triplet<double, Index>> entries_;
};

}  // namespace skipfree::detail
