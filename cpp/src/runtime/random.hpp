// Random numbers that do not depend on the standard library, as its distributions do.
#pragma once

#include <cstdint>
#include <random>

namespace skipfree::detail {

class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  /// Never 0 or 1.
  double uniform() { return (static_cast<double>(engine_() >> 12U) + 0.5) * 0x1p-52; }

 private:
  std::mt19937_64 engine_;
};

}  // namespace skipfree::detail
