#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <thread>

#if defined(__linux__)
#include <sched.h>
#endif

#include "kernels/kernels.hpp"
#include "runtime/message.hpp"
#include "skipfree/runtime.hpp"

namespace skipfree {
namespace {

using detail::Kernels;
using detail::message;

std::vector<const Kernels*> runnable_kernels() {
  std::vector<const Kernels*> found{&detail::kernels_baseline};
#if defined(SKIPFREE_X86_KERNELS)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    found.push_back(&detail::kernels_avx2);
    if (__builtin_cpu_supports("avx512f")) found.push_back(&detail::kernels_avx512);
  }
#endif
  return found;
}

const char* environment(const char* name) {
  const char* text = std::getenv(name);
  return text != nullptr && *text != '\0' ? text : nullptr;
}

const Kernels& choose_kernels() {
  const auto runnable = runnable_kernels();
  const char* wanted = environment("SKIPFREE_KERNELS");
  if (wanted == nullptr) return *runnable.back();
  std::string names;
  for (const Kernels* candidate : runnable) {
    if (std::string(wanted) == candidate->name) return *candidate;
    names += message(" ", candidate->name);
  }
  throw ModelError(message("SKIPFREE_KERNELS is '", wanted, "', but this CPU runs:", names));
}

double number_from_environment(const char* name, double fallback) {
  const char* text = environment(name);
  if (text == nullptr) return fallback;
  char* end = nullptr;
  const double value = std::strtod(text, &end);
  if (*end != '\0' || !std::isfinite(value) || value < 1) {
    throw ModelError(message(name, " is '", text, "', not a number of at least 1"));
  }
  return value;
}

int usable_cores() {
#if defined(__linux__)
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return std::max(1, static_cast<int>(std::thread::hardware_concurrency()));
}

Configuration detect() {
  Configuration found;
  found.kernels = detail::kernels().name;
  for (const Kernels* each : runnable_kernels()) found.available_kernels.emplace_back(each->name);
  found.threads = static_cast<int>(
      std::min(1024.0, number_from_environment("SKIPFREE_NUM_THREADS", usable_cores())));
  found.max_bytes = number_from_environment("SKIPFREE_MAX_BYTES", 2e9);
  found.max_flops = number_from_environment("SKIPFREE_MAX_FLOPS", 1e13);
  found.compiler = SKIPFREE_COMPILER;
  found.eigen_version =
      message(EIGEN_WORLD_VERSION, ".", EIGEN_MAJOR_VERSION, ".", EIGEN_MINOR_VERSION);
  return found;
}

}  // namespace

const Kernels& detail::kernels() {
  static const Kernels& chosen = choose_kernels();
  return chosen;
}

const Configuration& configuration() {
  static const Configuration detected = detect();
  return detected;
}

}  // namespace skipfree
