#include "laws/recursive_form.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/guards.hpp"

namespace skipfree::detail {

RecursiveForm::RecursiveForm(Vector level0, double above_level0, Index memory)
    : level0_(std::move(level0)),
      memory_(memory),
      table_{{level0_.sum(), level0_.sum(), above_level0}} {}

double RecursiveForm::log_decay() const {
  const LevelTails& last = table_.back();
  if (last.above < kTiny) return -kInfinity;
  return -std::log1p(last.at / last.above);
}

bool RecursiveForm::has_become_geometric() const {
  const Index last = count(table_) - 1;
  const Index gap = last / 2;
  if (gap < 2 * memory_) return false;
  const double factor = std::exp(log_decay() * real(gap));
  const double tolerance = 1e-13 + 16 * kEpsilon * real(gap);
  for (Index level = last; level > last - memory_; --level) {
    const Vector found = known_level(level);
    const Vector expected = factor * known_level(level - gap);
    if (!((found - expected).array().abs() <= tolerance * found.array() + 1e-270).all())
      return false;
  }
  return table_.back().above > 1e-250;
}

void RecursiveForm::extend_to(double level) const {
  while (real(count(table_)) <= level && !closed_) {
    const Index next = count(table_);
    const bool doubled = (next & (next - 1)) == 0;
    if (doubled) require_levels(std::min(level, 2 * real(next)));
    if (next % 16 == 0) poll_interrupt();
    const auto [at, above] = next_level();
    table_.push_back({at, table_.back().up_to + at, above});
    closed_ = above < kTiny || (doubled && has_become_geometric());
  }
}

std::vector<LevelTails> RecursiveForm::tails(const std::vector<double>& levels) const {
  const std::lock_guard lock(mutex_);
  std::vector<LevelTails> found;
  for (const double level : levels) {
    extend_to(level);
    const double beyond = level - real(count(table_) - 1);
    if (beyond <= 0) {
      found.push_back(table_[static_cast<Index>(level)]);
      continue;
    }
    const LevelTails& last = table_.back();
    const double exponent = log_decay() * beyond;
    found.push_back({last.at * std::exp(exponent), last.up_to - last.above * std::expm1(exponent),
                     last.above * std::exp(exponent)});
  }
  return found;
}

Vector RecursiveForm::level(Index level) const {
  if (level == 0) return level0_;
  const std::lock_guard lock(mutex_);
  extend_to(real(level));
  const Index last = count(table_) - 1;
  if (level <= last) return known_level(level);
  return known_level(last) * std::exp(log_decay() * real(level - last));
}

}  // namespace skipfree::detail
