/* The M/E2/1 queue as a QBD, checked against closed forms. */
#include <math.h>
#include <skipfree/skipfree.h>
#include <stdio.h>

static int failures = 0;

static void check(const char* what, int status, const double* found, double expected) {
  const int right = status == SKIPFREE_OK && fabs(*found - expected) <= 1e-9 * fabs(expected);
  printf("%-22s %.12g%s %s\n", what, *found, right ? "" : "  WRONG", skipfree_message());
  failures += !right;
}

int main(void) {
  const double load = 0.8;
  const double down[] = {0, 0, 2, 0};
  const double local[] = {-2 - load, 2, 0, -2 - load};
  const double up[] = {load, 0, 0, load};
  const double last[] = {0, 2}, idle[] = {-load}, first[] = {load, 0};
  const skipfree_boundary empty = {1, 1, 1, last, idle, first};
  skipfree_chain queue = {SKIPFREE_ROW_MAJOR, 2, 1, 1, down, local, up, &empty};
  double g[4] = {0}, pmf[3] = {0}, mean = 0;
  int status;

  status = skipfree_solve(&queue, g, NULL, NULL, NULL);
  check("G[1, 0]", status, &g[2], 1);

  status = skipfree_stationary(&queue, 3, pmf, NULL, &mean, NULL);
  check("mean length", status, &mean, load + 0.75 * load * load / (1 - load));

  status = skipfree_transient(&queue, 1e6, 40, 0, 1e-10, 3, pmf, NULL, NULL, NULL);
  check("P(empty at t = 1e6)", status, &pmf[0], 1 - load);

  queue.up = down;
  failures += skipfree_solve(&queue, g, NULL, NULL, NULL) != SKIPFREE_MODEL_ERROR;
  printf("%s\n", skipfree_message());
  return failures;
}
