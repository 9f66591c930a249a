// Checks and repairs the rows of transition matrices and generators.
#pragma once

#include <string>
#include <string_view>

#include "linalg/require.hpp"
#include "skipfree/sparse.hpp"

namespace skipfree::detail {

/// A row sum that misses by less than this, relative to the row, is rounding error.
inline constexpr double kRowTolerance = 1e-12;
/// What `normalize` repairs. A larger miss is a mistake, not a matrix typed to a few decimals.
inline constexpr double kRepairTolerance = 0.1;

/// One of the blocks that together make up some rows of a transition matrix or a generator.
struct RowPart {
  RowPart(std::string_view block_name, Matrix* block, bool local = false, bool shared = false)
      : name(block_name), dense(block), has_diagonal(local), fixed(shared) {}
  /// The block must be compressed, and a local one must store its whole diagonal.
  RowPart(std::string_view block_name, SparseMatrix* block, bool local = false, bool shared = false)
      : name(block_name), sparse(block), has_diagonal(local), fixed(shared) {}

  [[nodiscard]] std::string full_name() const {
    return index < 0 ? message(name) : message(name, "[", index, "]");
  }

  std::string_view name;
  Index index = -1;  ///< of the block in a list
  Matrix* dense = nullptr;
  SparseMatrix* sparse = nullptr;
  bool has_diagonal;
  bool fixed;  ///< shared with rows that were checked before, and so not to be repaired
};

/// Continuous if a diagonal entry is negative by more than the rounding error of its row.
Time infer_time(const std::vector<RowPart>& parts);

/// Checks the entries and the row sums, and removes the rounding error in them.
void check_rows(const std::vector<RowPart>& parts, Time time, bool normalize);

/// The same for D0, D1, ... of an arrival process.
void check_arrivals(std::vector<Matrix>& blocks, Time time, bool normalize);

/// The exit rates of a substochastic matrix or a subgenerator, which is checked as `check_rows`
/// does.
Vector exit_rates(std::string_view name, Matrix& transitions, Time time, bool normalize);

}  // namespace skipfree::detail
