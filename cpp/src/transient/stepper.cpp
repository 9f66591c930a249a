#include "transient/stepper.hpp"

#include <algorithm>
#include <utility>

#include "linalg/indices.hpp"
#include "runtime/guards.hpp"
#include "transient/resolvent.hpp"

namespace skipfree::detail {
namespace {

constexpr double kStepOverhead = 8000;

Sweep sweep_over(const Indices& phases, const Matrix& a, const Matrix& outer,
                 const Vector& onward) {
  return {phases, a(phases, phases), outer.transpose(), onward(phases)};
}

StepPlan::Unmarked plan_unmarked(const Epochs& chain) {
  const Resolvent<double> resolvent = resolvent_at(chain, 0.0, 1.0);
  const Indices columns = nonzero_columns(resolvent.G);
  const Indices rows = nonzero_rows(resolvent.R);
  const Matrix none = Matrix::Zero(chain.phases(), chain.phases());
  return {LevelMap({none, resolvent.N, none}),
          sweep_over(columns, resolvent.G, select_columns(resolvent.G, columns),
                     Vector::Ones(chain.phases())),
          sweep_over(rows, resolvent.R, select_rows(resolvent.R, rows),
                     weight_above(resolvent, chain.marking_rate.regular)),
          resolvent.head.inverse()};
}

Eigen::Map<Vector> entries(std::vector<double>& list, Index position, Index width) {
  return {list.data() + position * width, width};
}

}  // namespace

StepPlan::StepPlan(const Epochs& epochs, double level_floor)
    : chain(epochs), floor(level_floor), mark(epochs.marked) {
  const Index m = chain.phases();
  const Index size = chain.head_size();
  mark_head = Matrix::Zero(size + m, size + m);
  mark_head.topLeftCorner(size, size) = chain.marked.head;
  mark_head.block(size - m, size, m, m) = chain.marked.up;
  mark_head.block(size, size - m, m, m) = chain.marked.down;
  if (!chain.all_marked) unmarked.emplace(plan_unmarked(chain));
}

double StepPlan::flops_per_level() const {
  double flops = mark.flops_per_level();
  if (!unmarked) return flops;
  for (const Sweep* sweep : {&unmarked->fall, &unmarked->climb}) {
    if (sweep->phases.empty()) continue;
    flops += 600 + 2 * real(sweep->outer.size()) + 8 * real(sweep->inner.size());
  }
  return flops + unmarked->stay.flops_per_level();
}

double StepPlan::flops_per_step() const { return kStepOverhead + 8 * real(mark_head.size()); }

Stepper::Stepper(const StepPlan& plan, const LevelVector& start, bool avoid_head)
    : plan_(plan),
      avoid_head_(avoid_head),
      head_(start.head),
      before_(plan.mark_head.rows()),
      after_(plan.mark_head.rows()),
      levels_(start.phases()),
      spare_(start.phases()) {
  clock.poisson_clock = plan.chain.poisson_clock;
  floor = plan.floor;
  levels_.move_to(start.first, start.end());
  for (Index level = start.first; level < start.end(); ++level) {
    levels_.level(level) = start.at(level);
  }
  run_unmarked();
}

double Stepper::flops_per_step() const {
  return plan_.flops_per_step() + plan_.flops_per_level() * real(levels_.size());
}

void Stepper::advance() {
  if (epoch_ % 16 == 0 || levels_.size() > 1000 || head_.size() > 100) poll_interrupt();
  flops_done_ += flops_per_step();
  make_marked_move();
  run_unmarked();
  ++epoch_;
}

void Stepper::make_marked_move() {
  const Index m = plan_.chain.phases();
  const Index size = head_.size();
  before_.head(size) = head_;
  before_.tail(m).setZero();
  if (levels_.low() == 2) before_.tail(m) = levels_.level(2);
  const bool near_head = (before_.array() != 0).any();
  if (levels_.size() == 0) levels_.move_to(2, 2);
  if (near_head) levels_.move_to(2, levels_.high());

  spare_.move_to(std::max<Index>(2, levels_.low() - 1), levels_.high() + 1);
  plan_.mark.apply(levels_, spare_, offsets_);
  std::swap(levels_, spare_);
  if (near_head) {
    multiply(before_, plan_.mark_head, after_);
    head_ = after_.head(size);
    levels_.level(2) += after_.tail(m);
    if (const double mass = head_.sum(); mass < plan_.floor) {
      dropped_ += mass;
      head_.setZero();
    }
  }
  dropped_ += levels_.trim(plan_.floor);
}

void Stepper::run_unmarked() {
  const std::optional<StepPlan::Unmarked>& unmarked = plan_.unmarked;
  if (unmarked) sweep_down(unmarked->fall);
  if (avoid_head_) {
    removed_ = head_.tail(plan_.chain.phases());
    head_.setZero();
  }
  if (!unmarked) return;
  before_.head(head_.size()) = head_;
  multiply(before_.head(head_.size()), unmarked->head, head_);
  spare_.move_to(levels_.low(), levels_.high());
  unmarked->stay.apply(levels_, spare_, offsets_);
  std::swap(levels_, spare_);
  sweep_up(unmarked->climb);
}

Index Stepper::carry(const Sweep& sweep, Index filled, Index limit) {
  const Index width = count(sweep.phases);
  for (Index last = 0; last < limit; ++last) {
    if (last >= filled) {
      const double mass = entries(carried_, last, width).dot(sweep.onward);
      if (mass < plan_.floor) {
        dropped_ += mass;
        return last;
      }
      if (last % 1024 == 0) {
        poll_interrupt();
        require_doubles(8 * real(last) * real(plan_.chain.phases()), "stepping over these levels");
      }
      carried_.resize(carried_.size() + width);
    }
    multiply_add(entries(carried_, last, width), sweep.inner, entries(carried_, last + 1, width));
  }
  return limit;
}

void Stepper::sweep_down(const Sweep& fall) {
  const Index width = count(fall.phases);
  const Index size = levels_.size();
  if (width == 0 || size == 0) return;
  by_phase_.resize(width * size);
  multiply(fall.outer, levels_.cells(levels_.low(), levels_.high()),
           Out(by_phase_.data(), width, size, size));

  // Entry i of `carried_` is what comes down from level top - i.
  const Index top = levels_.high() - 1;
  carried_.resize(width * size);
  Eigen::Map<Matrix>(carried_.data(), size, width) =
      Eigen::Map<Matrix>(by_phase_.data(), width, size).transpose().colwise().reverse();
  const Index last = carry(fall, size - 1, top - 2);
  if (top - last == 2) {
    head_.tail(plan_.chain.phases())(fall.phases) += entries(carried_, last, width);
  }
  levels_.move_to(top - last, top + 1);
  const Out cells = levels_.cells(top - last, top);
  for (Index j = 0; j < width; ++j) {
    double* row = cells.row(fall.phases[j]);
    for (Index i = 0; i < last; ++i) row[last - 1 - i] += carried_[i * width + j];
  }
}

void Stepper::sweep_up(const Sweep& climb) {
  const Index width = count(climb.phases);
  if (width == 0) return;
  const auto level1 = head_.tail(plan_.chain.phases());
  if (levels_.size() == 0) levels_.move_to(2, 2);
  if (!level1.isZero(0)) levels_.move_to(2, levels_.high());

  // Entry i of `carried_` is the whole time in level low - 1 + i.
  const Index low = levels_.low();
  const Index size = levels_.size();
  carried_.resize(width * (size + 1));
  entries(carried_, 0, width) = level1(climb.phases);
  const In cells = levels_.cells(low, low + size);
  for (Index j = 0; j < width; ++j) {
    const double* row = cells.row(climb.phases[j]);
    for (Index i = 0; i < size; ++i) carried_[(i + 1) * width + j] = row[i];
  }
  const Index last = carry(climb, size, std::numeric_limits<Index>::max());
  by_phase_.resize(width * last);
  Eigen::Map<Matrix> sources(by_phase_.data(), width, last);
  sources = Eigen::Map<Matrix>(carried_.data(), last, width).transpose();
  levels_.move_to(low, low + last);
  multiply_add(climb.outer, sources, levels_.cells(low, low + last));
}

void Stepper::weigh(LevelVector& sum) const {
  sum.head.array() *= plan_.chain.weight.head.array();
  sum.levels.array().rowwise() *= plan_.chain.weight.regular.array();
}

void Stepper::add_to(LevelVector& sum, double factor) const {
  sum.head += factor * head_;
  if (levels_.size() == 0) return;
  if (!sum.has(levels_.low()) || !sum.has(levels_.high() - 1)) {
    const Index slack = sum.levels.rows() / 8;  // a sum over many epochs keeps growing
    sum.cover(std::max<Index>(2, levels_.low() - slack), levels_.high() + slack);
  }
  sum.levels.middleRows(levels_.low() - sum.first, levels_.size()) +=
      factor * levels_.all().transpose();
}

}  // namespace skipfree::detail
