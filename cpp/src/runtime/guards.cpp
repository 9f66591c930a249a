#include "runtime/guards.hpp"

#include <chrono>
#include <utility>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

#include "runtime/message.hpp"
#include "skipfree/runtime.hpp"

namespace skipfree {
namespace {

using Clock = std::chrono::steady_clock;
constexpr auto kPollInterval = std::chrono::milliseconds(50);

thread_local const std::function<void()>* active_check = nullptr;
thread_local Clock::time_point next_poll;  // NOLINT(bugprone-throwing-static-initialization)

}  // namespace

InterruptScope::InterruptScope(std::function<void()> check)
    : check_(std::move(check)), outer_(std::exchange(active_check, &check_)) {
  next_poll = Clock::now() + kPollInterval;
}

InterruptScope::~InterruptScope() { active_check = outer_; }

namespace detail {

bool can_be_interrupted() { return active_check != nullptr; }

void poll_interrupt() {
  if (active_check == nullptr) return;
  const auto now = Clock::now();
  if (now < next_poll) return;
  next_poll = now + kPollInterval;
  (*active_check)();
}

void require_doubles(double count, std::string_view task) {
  const double bytes = count * sizeof(double);
  const double limit = configuration().max_bytes;
  if (bytes <= limit) return;
  throw LimitError(message(task, " needs about ", roughly(bytes), " bytes; the limit is ",
                           roughly(limit), " (SKIPFREE_MAX_BYTES)"));
}

void require_flops(double flops, std::string_view task) {
  const double limit = configuration().max_flops;
  if (flops <= limit) return;
  throw LimitError(message(task, " needs about ", roughly(flops), " operations; the limit is ",
                           roughly(limit), " (SKIPFREE_MAX_FLOPS)"));
}

#if defined(__x86_64__)
FlushSubnormals::FlushSubnormals() : saved_(_mm_getcsr()) {
  constexpr unsigned kFlushToZero = 0x8000;
  constexpr unsigned kDenormalsAreZero = 0x0040;
  _mm_setcsr(saved_ | kFlushToZero | kDenormalsAreZero);
}
FlushSubnormals::~FlushSubnormals() { _mm_setcsr(saved_); }
#else
FlushSubnormals::FlushSubnormals() = default;
FlushSubnormals::~FlushSubnormals() = default;
#endif

}  // namespace detail
}  // namespace skipfree
