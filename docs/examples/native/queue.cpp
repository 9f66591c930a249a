// The M/E2/1 queue as a QBD, checked against closed forms.
#include <cmath>
#include <cstdio>
#include <skipfree/skipfree.hpp>

namespace sf = skipfree;

namespace {

int failures = 0;

void check(const char* what, double found, double expected) {
  const bool right = std::abs(found - expected) <= 1e-9 * std::abs(expected);
  std::printf("%-36s %.12g%s\n", what, found, right ? "" : "  WRONG");
  failures += right ? 0 : 1;
}

}  // namespace

int main() {
  const double load = 0.8;
  // Any Eigen matrix or expression will do as a block.
  const Eigen::MatrixXd stages{{-2, 2}, {0, -2}};
  const Eigen::MatrixXd down{{0, 0}, {2, 0}};
  const Eigen::MatrixXd up = load * Eigen::MatrixXd::Identity(2, 2);
  sf::QbdOptions options;
  options.boundary = {sf::Matrix{{0}, {2}}, sf::Matrix{{-load}}, sf::Matrix{{load, 0}}, {}};
  const sf::Qbd queue(down, stages - up, up, options);

  const Eigen::MatrixXd r = sf::solve(queue).R;
  const Eigen::MatrixXd rises = -r * (stages - up + r * down);
  check("-R (local + R down), first entry", rises(0, 0), load);

  const sf::LevelLaw length = sf::stationary(queue).law;
  check("mean length", length.moment(1), load + 0.75 * load * load / (1 - load));

  const sf::TransientResult late = sf::transient(queue, {1e6}, sf::single_state(queue, 40, 0))[0];
  check("P(empty at t = 1e6)", late.state.boundary.sum(), 1 - load);

  const sf::FluidQueue fluid({{sf::Matrix{{-1, 1}, {2, -2}}, sf::Vector{{-1, 1}}, {}}});
  check("P(fluid level > 100)", sf::stationary(fluid).law.overall(sf::Vector{{100}}).sf(0, 0),
        2 * std::exp(-100.0) / 3);

  try {
    sf::stationary(sf::Qbd(up, stages - up, down));
    ++failures;
  } catch (const sf::UnstableError& error) {
    std::printf("%s\n", error.what());
  }
  return failures;
}
