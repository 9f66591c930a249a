#include "transient/level_map.hpp"

#include <algorithm>

namespace skipfree::detail {

// Entry by entry, each product needs its own load and runs at a third of the dense rate.
constexpr double kSparseCost = 3;

LevelMap::LevelMap(const Blocks<double>& blocks) {
  const Index m = blocks.phases();
  const std::pair<Index, const Matrix*> moves[] = {
      {1, &blocks.down}, {0, &blocks.local}, {-1, &blocks.up}};
  double nonzeros = 0;
  for (const auto& [shift, block] : moves) {
    const Index here = (block->array() != 0).count();
    if (here > 0) dense_.emplace_back(shift, block->transpose());
    nonzeros += real(here);
  }
  // Small dense products spend as long on loading and storing their result as on arithmetic.
  const double dense_flops = 2 * real(count(dense_)) * real(m) * real(m + 8);
  flops_ = std::min(dense_flops, 2 * kSparseCost * nonzeros);
  if (flops_ == dense_flops && !dense_.empty()) return;
  for (Index target = 0; target < m; ++target) {
    starts_.push_back(count(weights_));
    for (const auto& [shift, block] : dense_) {
      for (Index source = 0; source < m; ++source) {
        if (block(target, source) == 0) continue;
        sources_.push_back(source);
        shifts_.push_back(shift);
        weights_.push_back(block(target, source));
      }
    }
  }
  starts_.push_back(count(weights_));
  dense_.clear();
}

void LevelMap::apply(const Window& in, Window& out, std::vector<Size>& scratch) const {
  const Out target = out.cells(out.low(), out.high());
  for (const auto& [shift, block] : dense_) {
    const In source = in.cells(out.low() + shift, out.high() + shift);
    if (shift == dense_.front().first) {
      multiply(block, source, target);
    } else {
      multiply_add(block, source, target);
    }
  }
  if (!dense_.empty()) return;
  scratch.resize(weights_.size());
  const Index stride = in.stride();
  for (std::size_t e = 0; e < scratch.size(); ++e) scratch[e] = sources_[e] * stride + shifts_[e];
  kernels().stencil({target.rows, target.cols, starts_.data(), scratch.data(), 1, weights_.data(),
                     in.cells(out.low(), out.high()).data, target.data, target.stride});
}

}  // namespace skipfree::detail
