// Lets an interrupt end the wait for a call that cannot be stopped, such as one into LAPACK.
#pragma once

#include <functional>
#include <future>
#include <memory>
#include <utility>

#include "runtime/guards.hpp"

namespace skipfree::detail {

/// Runs `task` on a thread of its own, and waits. If an interrupt ends the wait, the task runs on,
/// and the process waits for it when it exits.
void wait_interruptibly(std::function<void()> task);

/// `call(arguments...)`. If it `may_be_long`, it gets copies, since it may outlive the caller.
template <class Result, class... Arguments>
Result abandonable(bool may_be_long, Result (*call)(const Arguments&...),
                   const Arguments&... arguments) {
  if (!may_be_long || !can_be_interrupted()) return call(arguments...);
  const auto task =
      std::make_shared<std::packaged_task<Result()>>([=] { return call(arguments...); });
  std::future<Result> result = task->get_future();
  wait_interruptibly([task] { (*task)(); });
  return result.get();
}

}  // namespace skipfree::detail
