// Builds error messages.
#pragma once

#include <locale>
#include <sstream>
#include <string>

#include "skipfree/errors.hpp"

namespace skipfree::detail {

template <class... Parts>
[[gnu::noinline, gnu::cold]] std::string message(const Parts&... parts) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  text.precision(14);
  (text << ... << parts);
  return text.str();
}

/// Calls `action`, and puts what `place` returns in front of the message of its error.
template <class Place, class Action>
void locating(const Place& place, const Action& action) {
  try {
    action();
  } catch (const ModelError& error) {
    throw ModelError(place() + error.what());
  } catch (const ConvergenceError& error) {
    throw ConvergenceError(place() + error.what());
  }
}

/// Two significant digits, for estimates.
inline std::string roughly(double value) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  text.precision(2);
  text << value;
  return text.str();
}

}  // namespace skipfree::detail
