// Checks a marking and splits the chain by it.
#include "linalg/row_checks.hpp"
#include "qbd/structure.hpp"
#include "runtime/guards.hpp"
#include "transient/epochs.hpp"

namespace skipfree {

using namespace detail;

namespace {

/// `free_diagonal` is set for the local blocks of a generator, whose diagonal marks have no bound.
Matrix checked_part(const char* name, const Matrix& marks, const Matrix& block,
                    bool free_diagonal = false) {
  if (marks.size() == 0) return Matrix::Zero(block.rows(), block.cols());
  require_shape(name, marks, block.rows(), block.cols());
  require_nonnegative(name, marks);
  for (Index row = 0; row < block.rows(); ++row) {
    for (Index col = 0; col < block.cols(); ++col) {
      if (free_diagonal && row == col) continue;
      if (marks(row, col) <= block(row, col) * (1 + 4 * kRowTolerance)) continue;
      throw ModelError(
          message(entry_is(name, marks, row, col), ", more than the chain's ", block(row, col)));
    }
  }
  return marks;
}

Transitions<double> marked_part(const QbdStructure& chain, const Marks& marks) {
  const bool continuous = chain.time == Time::continuous;
  const Blocks<double> blocks{
      checked_part("the marked down", marks.down, chain.blocks.down),
      checked_part("the marked local", marks.local, chain.blocks.local, continuous),
      checked_part("the marked up", marks.up, chain.blocks.up)};
  if (!marks.boundary) {
    if (!chain.boundary_given) return assemble(blocks, reflecting_boundary(blocks));
    throw ModelError(
        "the chain has a boundary, so the marking needs one too; an empty boundary "
        "marks nothing there");
  }
  const Boundary& part = *marks.boundary;
  const Boundary& whole = chain.boundary();
  const bool as_above = part.adjacent_local.size() == 0;
  return assemble(
      blocks,
      {checked_part("the marked boundary.down", part.down, whole.down),
       checked_part("the marked boundary.local", part.local, whole.local, continuous),
       checked_part("the marked boundary.up", part.up, whole.up),
       checked_part(
           as_above ? "at level 1, the marked local" : "the marked boundary.adjacent_local",
           as_above ? blocks.local : part.adjacent_local, whole.adjacent_local, continuous)});
}

/// What rounding leaves of a fully marked move must not become a rare unmarked one.
Matrix remainder(const Matrix& block, const Matrix& marks) {
  const Matrix rest = block - marks;
  return (rest.array() > 4 * kRowTolerance * marks.array()).select(rest, 0);
}

}  // namespace

MarkedQbd::MarkedQbd(const Qbd& chain, const Marks& marks) {
  const QbdStructure& structure = chain.structure();
  const Transitions<double> marked = marked_part(structure, marks);
  const Transitions<double> unmarked =
      blockwise(remainder, assemble(structure.blocks, structure.boundary()), marked);
  const auto scale = [&](const Matrix& rates) -> Matrix { return rates / structure.rate_scale; };
  epochs_ = std::make_shared<Epochs>(blockwise(scale, unmarked), blockwise(scale, marked));
  if (epochs_->marking_rate.head.sum() + epochs_->marking_rate.regular.sum() == 0) {
    throw ModelError("the marking is zero everywhere, so there is no marked epoch");
  }
}

}  // namespace skipfree
