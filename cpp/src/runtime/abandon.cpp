#include "runtime/abandon.hpp"

#include <unistd.h>

#include <atomic>
#include <chrono>
#include <thread>

namespace skipfree::detail {
namespace {

constexpr std::chrono::milliseconds kWaitingStep{20};

/// BLAS must not be unloaded under a task. A forked child has none of its parent's.
struct RunningTasks {
  ~RunningTasks() {
    while (count > 0 && owner == getpid()) std::this_thread::sleep_for(kWaitingStep);
  }

  void add() {
    if (owner.exchange(getpid()) != getpid()) count = 0;
    ++count;
  }

  std::atomic<int> count = 0;
  std::atomic<pid_t> owner = getpid();
};

}  // namespace

void wait_interruptibly(std::function<void()> task) {
  static RunningTasks running;
  std::promise<void> ended;
  const std::future<void> end = ended.get_future();
  running.add();
  try {
    std::thread([task = std::move(task), ended = std::move(ended)]() mutable {
      const FlushSubnormals flush;
      task();
      ended.set_value();
      --running.count;
    }).detach();
  } catch (...) {
    --running.count;
    throw;
  }
  while (end.wait_for(kWaitingStep) != std::future_status::ready) poll_interrupt();
}

}  // namespace skipfree::detail
