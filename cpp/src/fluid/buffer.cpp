#include "fluid/buffer.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/block_chain.hpp"
#include "linalg/gth_lu.hpp"

namespace skipfree::detail {

template <class Scalar>
void Buffer<Scalar>::build_slabs(Scalar discount, double cutoff) {
  const std::vector<double>& nodes = layout_->nodes;
  double held = 0;
  for (const FluidRegion& region : layout_->regions) {
    poll_interrupt();
    const Index k = count(slabs_);
    held += slabs_.emplace_back(region, nodes[k + 1] - nodes[k], discount, cutoff).numbers_held();
    require_doubles(held * sizeof(Scalar) / sizeof(double), "this fluid queue");
  }
}

template <class Scalar>
Index Buffer<Scalar>::finite_nodes() const {
  return count(layout_->nodes) - (layout_->is_endless() ? 1 : 0);
}

template <class Scalar>
auto Buffer<Scalar>::moves_from(Index node, Scalar discount) const -> Node {
  const Index m = layout_->phases();
  const Dense<Scalar> none = Dense<Scalar>::Zero(m, m);
  Node moves{none, none, none, Row<Scalar>::Zero(m)};
  const auto enter = [&](const Slab<Scalar>& slab, bool upward) {
    const Moving<Scalar>& moving = slab.moving();
    const Index up = moving.upward();
    const Index down = moving.downward();
    const auto downward = [&](Index j) { return moving.phases[moving.rising + j]; };
    for (Index port = upward ? 0 : up; port < (upward ? up : up + down); ++port) {
      const Index phase = upward ? moving.phases[port] : downward(port - up);
      const Ways ways = ways_from(*layout_, node, phase);
      if (!(upward ? ways.up : ways.down)) continue;
      const Scalar* passes = &slab.passes()(port, 0);
      for (Index j = 0; j < down; ++j) {
        (upward ? moves.local : moves.down)(phase, downward(j)) += passes[j];
      }
      for (Index j = 0; j < up; ++j) {
        (upward ? moves.up : moves.local)(phase, moving.phases[j]) += passes[down + j];
      }
      moves.kill[phase] += passes[up + down];
    }
  };
  if (node > 0) enter(slabs_[node - 1], false);
  if (node < count(slabs_)) enter(slabs_[node], true);
  for (Index phase = 0; phase < m; ++phase) {
    const Ways ways = ways_from(*layout_, node, phase);
    if (ways.held == 0) continue;
    const Matrix& generator = layout_->regions[ways.region].generator;
    moves.local.row(phase) += (ways.held * generator.row(phase)).template cast<Scalar>();
    moves.kill[phase] += ways.held * discount;
  }
  moves.local.diagonal().setZero();
  return moves;
}

template <class Scalar>
void Buffer<Scalar>::take_weights(const std::vector<Row<Scalar>>& weights) {
  const Index m = layout_->phases();
  const Index nodes = count(layout_->nodes);
  const auto weight = [&](Index node, Index phase, bool Ways::* way) {
    return node < count(weights) && ways_from(*layout_, node, phase).*way ? weights[node][phase]
                                                                          : Scalar(0);
  };
  atoms_.setZero(nodes, m);
  for (Index node = 0; node < count(weights); ++node) {
    for (Index phase = 0; phase < m; ++phase) {
      atoms_(node, phase) = ways_from(*layout_, node, phase).held * weights[node][phase];
    }
  }
  up_to_ = from_ = atoms_;
  ports_.clear();
  for (Index k = 0; k + 1 < nodes; ++k) {
    const Moving<Scalar>& moving = slabs_[k].moving();
    Row<Scalar>& ports = ports_.emplace_back(moving.upward() + moving.downward());
    for (Index i = 0; i < moving.size(); ++i) {
      if (i < moving.upward()) ports[i] = weight(k, moving.phases[i], &Ways::up);
      if (i >= moving.rising) {
        ports[i + moving.diffusing] = weight(k + 1, moving.phases[i], &Ways::down);
      }
    }
    const Row<Scalar> mass = slabs_[k].mass(ports);
    up_to_.row(k + 1) += up_to_.row(k) + mass;
    from_.row(k) += mass;
  }
  for (Index k = nodes - 2; k >= 0; --k) from_.row(k) += from_.row(k + 1);
}

template <>
Buffer<double>::Buffer(std::shared_ptr<const Layout> layout) : layout_(std::move(layout)) {
  build_slabs(0, 0);
  const Index nodes = finite_nodes();
  BlockChain chain(Indices(nodes, layout_->phases()));
  for (Index node = 0; node < nodes; ++node) {
    const Node moves = moves_from(node, 0);
    if (node > 0) chain.add(node, node - 1, moves.down);
    chain.add(node, node, moves.local);
    if (node + 1 < nodes) chain.add(node, node + 1, moves.up);
  }
  std::vector<Vector> weights = chain.stationary("the fluid queue");
  take_weights(weights);
  const double total = from_.row(0).sum();
  for (Vector& at_node : weights) at_node /= total;
  take_weights(weights);
}

template <class Scalar>
Buffer<Scalar>::Buffer(std::shared_ptr<const Layout> layout, Scalar s, const FluidStart& start,
                       bool until_empty)
    : layout_(std::move(layout)) {
  build_slabs(s, 1e-30);
  const Index m = layout_->phases();
  const Index nodes = finite_nodes();
  // From the top down, each node is censored out, and what starts above it is handed on.
  std::vector<Row<Scalar>> weights(nodes, Row<Scalar>::Zero(m));
  std::vector<Dense<Scalar>> climbs(nodes);
  Dense<Scalar> falls;
  Row<Scalar> lost;
  GthLu<Scalar> stay;
  for (Index node = nodes - 1; node >= 0; --node) {
    Node moves = moves_from(node, s);
    if (layout_->nodes[node] == start.level) weights[node] = start.phases.cast<Scalar>();
    if (node + 1 < nodes) {
      climbs[node] = moves.up;
      stay.solve_left(climbs[node]);
      multiply_add(climbs[node], falls, moves.local);
      multiply_add(climbs[node], as_column(lost), as_column(moves.kill));
      multiply_add(weights[node + 1], falls, weights[node]);
    }
    for (Index phase = 0; phase < m && until_empty && node == 0; ++phase) {
      if (!ways_from(*layout_, 0, phase).stays()) continue;
      moves.local.row(phase).setZero();
      moves.kill[phase] = 1;
    }
    stay.factor(moves.local, moves.kill + row_sums(moves.down));
    stay.solve_left(weights[node]);
    falls = std::move(moves.down);
    lost = std::move(moves.kill);
  }
  for (Index node = 1; node < nodes; ++node) {
    multiply_add(weights[node - 1], climbs[node - 1], weights[node]);
  }
  take_weights(weights);
}

template <class Scalar>
Index Buffer<Scalar>::rungs() const {
  Index most = 0;
  for (const Slab<Scalar>& slab : slabs_) most = std::max(most, slab.rungs());
  return most;
}

template <class Scalar>
double Buffer<Scalar>::numbers_held() const {
  double held = 0;
  for (const Slab<Scalar>& slab : slabs_) held += slab.numbers_held();
  return held;
}

template <class Scalar>
Dense<Scalar> Buffer<Scalar>::at(double level) const {
  Dense<Scalar> found = Dense<Scalar>::Zero(kSampledRows, layout_->phases());
  if (level < 0 || level > layout_->capacity() || std::isinf(level)) {
    found.row(level < 0 ? kSf : kCdf) = from_.row(0);
    return found;
  }
  const Index k = layout_->region_at(level);
  const Dense<Scalar> inside = slabs_[k].at(ports_[k], level - layout_->nodes[k]);
  found.row(kDensity) = inside.row(0);
  if (level == layout_->capacity()) {
    found.row(kAtom) = atoms_.row(k + 1);
    found.row(kCdf) = from_.row(0);
    return found;
  }
  if (level == layout_->nodes[k]) found.row(kAtom) = atoms_.row(k);
  found.row(kCdf) = up_to_.row(k) + inside.row(1);
  found.row(kSf) = from_.row(k + 1) + inside.row(2);
  return found;
}

template <class Scalar>
Row<Scalar> Buffer<Scalar>::moment(int order, double centre) const {
  const std::vector<double>& nodes = layout_->nodes;
  Row<Scalar> sum = Row<Scalar>::Zero(layout_->phases());
  for (Index k = 0; k < finite_nodes(); ++k) {
    sum += std::pow(nodes[k] - centre, order) * atoms_.row(k);
    if (k == count(slabs_)) break;
    const bool below = nodes[k] < centre;
    sum += (below && order % 2 == 1 ? -1.0 : 1.0) *
           slabs_[k].moment(ports_[k], order, below,
                            below ? centre - nodes[k + 1] : nodes[k] - centre);
  }
  return sum;
}

template <class Scalar>
double Buffer<Scalar>::imbalance() const {
  Row<Scalar> net = Row<Scalar>::Zero(layout_->phases());
  double gross = kTiny;
  const auto add = [&](Scalar mass, Index region, Index phase) {
    const Matrix& generator = layout_->regions[region].generator;
    net += mass * generator.row(phase).template cast<Scalar>();
    gross += std::abs(mass * generator(phase, phase));
  };
  for (Index k = 0; k < finite_nodes(); ++k) {
    const Row<Scalar> inside = k < count(slabs_) ? slabs_[k].mass(ports_[k]) : Row<Scalar>();
    for (Index phase = 0; phase < net.size(); ++phase) {
      add(atoms_(k, phase), ways_from(*layout_, k, phase).region, phase);
      if (k < count(slabs_)) add(inside[phase], k, phase);
    }
  }
  return net.cwiseAbs().sum() / gross;
}

template class Buffer<double>;
template Buffer<Complex>::Buffer(std::shared_ptr<const Layout>, Complex, const FluidStart&, bool);
template Dense<Complex> Buffer<Complex>::at(double) const;
template Row<Complex> Buffer<Complex>::moment(int, double) const;
template Index Buffer<Complex>::rungs() const;
template double Buffer<Complex>::numbers_held() const;

}  // namespace skipfree::detail
