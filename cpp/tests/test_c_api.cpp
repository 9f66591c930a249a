#include <doctest/doctest.h>

#include <string>

#include "skipfree/skipfree.h"
#include "skipfree/skipfree.hpp"

TEST_CASE("the C interface takes each kind of chain") {
  const double one[] = {1}, local[] = {-1.3}, jumps[] = {0.2, 0.1};
  skipfree_chain chain = {SKIPFREE_COLUMN_MAJOR, 1, 1, 2, one, local, jumps, nullptr};
  double g = 0, r = 0, pmf[2], sf[2], mean = 0;
  skipfree_diagnostics diagnostics{};
  REQUIRE(skipfree_stationary(&chain, 2, pmf, sf, &mean, &diagnostics) == SKIPFREE_OK);
  CHECK(pmf[0] == doctest::Approx(0.6).epsilon(1e-12));
  CHECK(mean == doctest::Approx(1 / 1.2).epsilon(1e-12));
  CHECK(diagnostics.error_estimate > 0);
  REQUIRE(skipfree_transient(&chain, 300, 3, 0, 1e-10, 2, pmf, sf, &mean, nullptr) == SKIPFREE_OK);
  CHECK(sf[1] == doctest::Approx(0.4 - 0.18).epsilon(1e-9));
  CHECK(mean == doctest::Approx(1 / 1.2).epsilon(1e-9));
  CHECK(skipfree_solve(&chain, &g, nullptr, nullptr, nullptr) == SKIPFREE_OK);
  CHECK(g == doctest::Approx(1));
  CHECK(skipfree_solve(&chain, &g, &r, nullptr, nullptr) == SKIPFREE_MODEL_ERROR);

  chain = {SKIPFREE_COLUMN_MAJOR, 1, 2, 1, jumps, local, one, nullptr};
  CHECK(skipfree_solve(&chain, nullptr, &r, nullptr, nullptr) == SKIPFREE_OK);
  CHECK(r == doctest::Approx(1));
  CHECK(skipfree_stationary(&chain, 2, pmf, sf, &mean, nullptr) == SKIPFREE_UNSTABLE_ERROR);
  CHECK(std::string(skipfree_message()).find("2.5") != std::string::npos);
}

TEST_CASE("the C interface reads lists of blocks in both layouts") {
  const double a[] = {1, 2, 3, 4, 5, 6, 7, 8}, b[] = {1, 0, 0, 1};
  double found[8];
  REQUIRE(skipfree_btbt_multiply(SKIPFREE_ROW_MAJOR, 2, 2, 2, 1, a, b, found) == SKIPFREE_OK);
  CHECK(std::vector(found, found + 4) == std::vector<double>{1, 3, 7, 11});
  REQUIRE(skipfree_btbt_multiply(SKIPFREE_COLUMN_MAJOR, 2, 2, 2, 1, a, b, found) == SKIPFREE_OK);
  CHECK(std::vector(found, found + 4) == std::vector<double>{1, 2, 8, 10});
  REQUIRE(skipfree_btbt_inverse(SKIPFREE_COLUMN_MAJOR, 2, 2, a, found) == SKIPFREE_OK);
  CHECK(found[1] == doctest::Approx(1));

  const double e[] = {15, 20, 8, 8};
  REQUIRE(skipfree_sylvester(SKIPFREE_COLUMN_MAJOR, 2, 1, a, &a[1], nullptr, 2, e, found) == 0);
  CHECK(found[0] == doctest::Approx(5));
  CHECK(3 * found[2] + 6 * found[3] == doctest::Approx(8));
}

TEST_CASE("the C interface refuses bad arguments") {
  const double a[] = {1};
  CHECK(skipfree_solve(nullptr, nullptr, nullptr, nullptr, nullptr) == SKIPFREE_MODEL_ERROR);
  CHECK(skipfree_btbt_inverse(0, 1, 1, a, nullptr) == SKIPFREE_MODEL_ERROR);
  CHECK(skipfree_btbt_inverse(SKIPFREE_ROW_MAJOR, -1, 1, a, nullptr) == SKIPFREE_MODEL_ERROR);
  CHECK(skipfree_btbt_inverse(SKIPFREE_ROW_MAJOR, 1, 1, nullptr, nullptr) == SKIPFREE_MODEL_ERROR);
  CHECK(skipfree_btbt_inverse(SKIPFREE_ROW_MAJOR, 9, 1 << 30, a, nullptr) == SKIPFREE_LIMIT_ERROR);
  CHECK(skipfree_btbt_inverse(SKIPFREE_ROW_MAJOR, 1, 1, a, nullptr) == SKIPFREE_OK);
  CHECK(std::string(skipfree_message()).empty());
}
