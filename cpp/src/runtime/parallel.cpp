#include "runtime/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <future>
#include <limits>
#include <system_error>
#include <utility>
#include <vector>

#include "runtime/guards.hpp"
#include "runtime/message.hpp"
#include "skipfree/runtime.hpp"

namespace skipfree::detail {
namespace {

constexpr double kFlopsPerThread = 3e6;  // a few times the cost of starting one

thread_local bool inside = false;
thread_local int thread_limit = std::numeric_limits<int>::max();

struct Cancelled : std::exception {};

class Team {
 public:
  Team(std::ptrdiff_t count, const std::function<void(std::ptrdiff_t)>& task)
      : count_(count), task_(task) {}

  void run(std::ptrdiff_t threads) {
    std::vector<std::future<void>> helpers;
    helpers.reserve(static_cast<std::size_t>(threads));
    try {
      while (--threads > 0) helpers.push_back(std::async(std::launch::async, [this] { help(); }));
    } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): fewer threads will do
    }
    work();
    for (auto& helper : helpers) {
      while (helper.wait_for(std::chrono::milliseconds(20)) != std::future_status::ready) {
        attempt(poll_interrupt);
      }
    }
    if (error_) std::rethrow_exception(error_);
  }

 private:
  template <class Action>
  void attempt(const Action& action) {
    try {
      action();
    } catch (...) {
      if (!failed_.exchange(true)) error_ = std::current_exception();
    }
  }

  void work() {
    inside = true;
    attempt([this] {
      for (auto index = next_++; index < count_ && !failed_; index = next_++) task_(index);
    });
    inside = false;
  }

  void help() {
    const FlushSubnormals flush;
    const InterruptScope stop_with_the_team([this] {
      if (failed_) throw Cancelled();
    });
    work();
  }

  std::ptrdiff_t count_;
  const std::function<void(std::ptrdiff_t)>& task_;
  std::atomic<std::ptrdiff_t> next_ = 0;
  std::atomic<bool> failed_ = false;
  std::exception_ptr error_;
};

}  // namespace

int usable_threads() { return std::min(thread_limit, configuration().threads); }

bool in_parallel_region() { return inside; }

void parallel_for(std::ptrdiff_t count, double flops_each,
                  const std::function<void(std::ptrdiff_t)>& task) {
  const auto tasks = static_cast<double>(count);
  const auto threads = static_cast<std::ptrdiff_t>(std::min(
      {tasks, tasks * flops_each / kFlopsPerThread, static_cast<double>(usable_threads())}));
  if (threads > 1 && !inside) {
    Team(count, task).run(threads);
    return;
  }
  for (std::ptrdiff_t index = 0; index < count; ++index) task(index);
}

}  // namespace skipfree::detail

skipfree::ThreadLimit::ThreadLimit(int threads) : outer_(detail::thread_limit) {
  if (threads < 1) throw ModelError(detail::message("threads is ", threads, ", not at least 1"));
  detail::thread_limit = threads;
}

skipfree::ThreadLimit::~ThreadLimit() { detail::thread_limit = outer_; }
