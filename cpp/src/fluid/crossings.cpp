#include "fluid/crossings.hpp"

#include <utility>

#include "linalg/geometric_sum.hpp"
#include "runtime/guards.hpp"

namespace skipfree::detail {

Crossings::Crossings(const Streams<double>& streams, const Matrix& psi)
    : k_(streams.rates.topLeftCorner(streams.rising, streams.rising)),
      turning_up_(streams.turning_up()),
      rise_(k_, streams.turning_down().rowwise().sum().transpose()),
      returning_(psi) {
  multiply_add(psi, turning_up_, k_);
  rise_.solve(returning_);
  cycles_ = geometric_inverse(product(turning_up_, returning_));
}

double Crossings::error() const {
  return cycles_.size() == 0 ? 0 : 32 * kEpsilon * cycles_.diagonal().sum();
}

Matrix Crossings::integrated(Matrix x) const {
  rise_.solve(x);
  const Matrix turns = product(cycles_, product(turning_up_, x));
  multiply_add(returning_, turns, x);
  return x;
}

PhaseType Crossings::law(const Vector& entry, const Vector& weights, double atom) const {
  const Vector mass = integrated(weights.transpose()).transpose();
  const auto counts = mass.array() > 0;
  const Vector inverse = counts.select(mass.cwiseInverse(), 0);
  Matrix moves = inverse.asDiagonal() * k_ * mass.asDiagonal();
  Vector exit = weights.cwiseProduct(inverse);
  exit = counts.select(exit, exit.maxCoeff() > 0 ? exit.maxCoeff() : 1);
  complete_diagonal(moves, exit);
  const double total = atom + entry.dot(mass);
  return PhaseType(
      {Time::continuous, atom / total, entry.cwiseProduct(mass) / total, std::move(moves), exit});
}

}  // namespace skipfree::detail
