// What the library runs on, and how to stop a long call.
#pragma once

#include <functional>
#include <string>
#include <vector>

namespace skipfree {

/// Fixed at first use, from the CPU and from the environment variables named below.
struct Configuration {
  std::string kernels;                         ///< SKIPFREE_KERNELS
  std::vector<std::string> available_kernels;  ///< those this CPU can run, slowest first
  int threads = 1;                             ///< SKIPFREE_NUM_THREADS
  double max_bytes = 0;                        ///< SKIPFREE_MAX_BYTES, for one request
  double max_flops = 0;                        ///< SKIPFREE_MAX_FLOPS, for one request
  std::string compiler;
  std::string eigen_version;
};

/// Throws ModelError if one of the environment variables has a bad value.
const Configuration& configuration();

/// While this lives, calls made on this thread use at most this many threads of the library's own.
/// BLAS has its own setting.
class ThreadLimit {
 public:
  explicit ThreadLimit(int threads);
  ~ThreadLimit();
  ThreadLimit(const ThreadLimit&) = delete;
  ThreadLimit& operator=(const ThreadLimit&) = delete;

 private:
  int outer_;
};

/// While this lives, long calls made on this thread call `check` about every 50 ms.
/// To stop the call, throw from `check`: the exception reaches the caller.
class InterruptScope {
 public:
  explicit InterruptScope(std::function<void()> check);
  ~InterruptScope();
  InterruptScope(const InterruptScope&) = delete;
  InterruptScope& operator=(const InterruptScope&) = delete;

 private:
  std::function<void()> check_;
  const std::function<void()>* outer_;
};

}  // namespace skipfree
