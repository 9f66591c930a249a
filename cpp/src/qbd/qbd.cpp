// Builds and checks a Qbd.
#include "skipfree/qbd.hpp"

#include <algorithm>
#include <utility>

#include "model/checks.hpp"
#include "qbd/drift.hpp"
#include "qbd/structure.hpp"

namespace skipfree {

using namespace detail;

namespace {

void check_shapes(const Boundary& boundary, Index phases) {
  require_square("boundary.local", boundary.local);
  require_shape("boundary.down", boundary.down, phases, boundary.local.rows());
  require_shape("boundary.up", boundary.up, boundary.local.rows(), phases);
  if (boundary.level1_local.size() == 0) return;
  require_shape("boundary.level1_local", boundary.level1_local, phases, phases);
}

void check_boundary_rows(QbdStructure& chain, bool normalize) {
  Boundary& boundary = chain.boundary;
  check_rows({{"boundary.local", &boundary.local, true}, {"boundary.up", &boundary.up}}, chain.time,
             normalize);
  const bool regular = boundary.level1_local.size() == 0;
  if (regular) boundary.level1_local = chain.blocks.local;
  check_rows({{"boundary.down", &boundary.down},
              {regular ? "local" : "boundary.level1_local", &boundary.level1_local, true, regular},
              {"up", &chain.blocks.up, false, true}},
             chain.time, normalize);
}

}  // namespace

Boundary detail::reflecting_boundary(const Blocks<double>& blocks) {
  return {blocks.down, blocks.local + blocks.down, blocks.up, blocks.local};
}

Transitions<double> detail::assemble(const Blocks<double>& blocks, const Boundary& boundary) {
  const Index size = boundary.local.rows() + blocks.phases();
  Matrix head(size, size);
  head << boundary.local, boundary.up, boundary.down, boundary.level1_local;
  return {blocks, std::move(head)};
}

Blocks<double> QbdStructure::scaled_blocks() const {
  return {blocks.down / rate_scale, blocks.local / rate_scale, blocks.up / rate_scale};
}

Transitions<double> QbdStructure::steps() const {
  Transitions<double> chain = assemble(blocks, boundary);
  if (time == Time::discrete) return chain;
  chain = blockwise([&](const Matrix& rates) -> Matrix { return rates / rate_scale; }, chain);
  chain.local.diagonal().array() += 1;
  chain.head.diagonal().array() += 1;
  return chain;
}

Qbd::Qbd(const MatrixView& down, const MatrixView& local, const MatrixView& up,
         const QbdOptions& options) {
  require_square("local", local);
  const Index phases = local.rows();
  require_shape("down", down, phases, phases);
  require_shape("up", up, phases, phases);
  auto chain = std::make_shared<QbdStructure>();
  Blocks<double>& blocks = chain->blocks = {down, local, up};
  const std::initializer_list<RowPart> rows = {
      {"down", &blocks.down}, {"local", &blocks.local, true}, {"up", &blocks.up}};
  chain->time = infer_time(rows);
  check_rows(rows, chain->time, options.normalize);

  if (options.boundary) {
    check_shapes(*options.boundary, phases);
    chain->boundary = *options.boundary;
    chain->boundary_given = true;
    check_boundary_rows(*chain, options.normalize);
  } else {
    chain->boundary = reflecting_boundary(blocks);
  }
  if (chain->time == Time::continuous) {
    Matrix& level0 = chain->boundary.local;
    level0.diagonal().setZero();  // local + down may have cancelled here
    level0.diagonal() = -(row_sums(level0) + row_sums(chain->boundary.up)).transpose();
    chain->rate_scale = -std::min({blocks.local.diagonal().minCoeff(), level0.diagonal().minCoeff(),
                                   chain->boundary.level1_local.diagonal().minCoeff()});
  }
  structure_ = std::move(chain);
}

Time Qbd::time() const { return structure_->time; }
const Matrix& Qbd::down() const { return structure_->blocks.down; }
const Matrix& Qbd::local() const { return structure_->blocks.local; }
const Matrix& Qbd::up() const { return structure_->blocks.up; }
const Boundary& Qbd::boundary() const { return structure_->boundary; }

double Qbd::drift() const {
  const Drift drift = analyse_drift(structure_->scaled_blocks());
  return drift.sign == 0 ? 0 : (drift.rise - drift.fall) * structure_->rate_scale;
}

}  // namespace skipfree
