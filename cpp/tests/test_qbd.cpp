#include <doctest/doctest.h>

#include <cmath>
#include <stdexcept>

#include "skipfree/skipfree.hpp"

using namespace skipfree;

namespace {

Qbd walk(double down, double local, double up) {
  return {Matrix{{down}}, Matrix{{local}}, Matrix{{up}}};
}

doctest::Approx near(double value) { return doctest::Approx(value).epsilon(1e-10).scale(0); }

}  // namespace

TEST_CASE("every method solves the M/M/1 queue") {
  for (const auto method : {QbdMethod::cyclic_reduction, QbdMethod::logarithmic_reduction,
                            QbdMethod::newton, QbdMethod::functional_iteration}) {
    CHECK(decay_rate(solve(walk(4, -7, 3), {method}).R) == near(0.75));
    CHECK(solve(walk(3, -7, 4), {method}).G(0, 0) == near(0.75));
  }
  const LevelLaw law = stationary(walk(4, -7, 3)).law;
  CHECK(law.evaluate(Vector::Constant(1, 999)).sf[0] == near(std::pow(0.75, 1000)));
  CHECK_THROWS_AS(stationary(walk(3, -7, 4)), UnstableError);
}

TEST_CASE("a walk that only rises is binomial") {
  const Qbd chain = walk(0, 0.5, 0.5);
  const StateDistribution start = single_state(chain, 0, 0);
  for (const auto method :
       {TransientMethod::direct, TransientMethod::contour, TransientMethod::reset}) {
    TransientOptions options;
    options.method = method;
    CHECK(transient(chain, {4}, start, options)[0].state.levels(1, 0) == near(6.0 / 16));
  }
  CHECK(transient_from_all(chain, 4, 1).rows[1][0].state.levels(0, 0) == near(1.0 / 16));
}

TEST_CASE("marked epochs and passage times of the M/M/1 queue") {
  const Qbd chain = walk(2, -3, 1);
  Marks arrivals;
  arrivals.up = chain.up();
  const auto found = at_epochs(MarkedQbd(chain, arrivals), {2}, single_state(chain, 0, 0));
  CHECK(found[0].state.boundary[0] == near(2.0 / 3));
  CHECK(PassageTime(chain, single_state(chain, 7, 0)).moment(1) == near(7));
}

TEST_CASE("an interrupt check stops a long call") {
  const Qbd chain = walk(0.4, 0.3, 0.3);
  TransientOptions options;
  options.method = TransientMethod::direct;
  const InterruptScope scope([] { throw std::range_error("stop"); });
  CHECK_THROWS_AS(transient(chain, {1e8}, single_state(chain, 0, 0), options), std::range_error);
}
