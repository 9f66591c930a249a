// Runs independent tasks on several threads.
#pragma once

#include <cstddef>
#include <functional>

namespace skipfree::detail {

/// Calls `task(0)` ... `task(count - 1)`, on several threads if `flops_each` repays starting them,
/// and rethrows the first exception. No thread outlives the call, so forking stays safe.
void parallel_for(std::ptrdiff_t count, double flops_each,
                  const std::function<void(std::ptrdiff_t)>& task);

/// What the configuration and any ThreadLimit allow.
int usable_threads();

/// True inside a threaded `parallel_for`, where a threaded BLAS would oversubscribe the cores.
bool in_parallel_region();

}  // namespace skipfree::detail
