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

/// Two significant digits, for estimates.
inline std::string roughly(double value) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  text.precision(2);
  text << value;
  return text.str();
}

}  // namespace skipfree::detail
