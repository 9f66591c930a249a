// The exceptions that the library throws.
#pragma once

#include <stdexcept>

namespace skipfree {

/// A bad argument. The message names it, the place in it and the value.
class ModelError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

/// The request needs a stable chain. The message gives the load.
class UnstableError : public ModelError {
 public:
  using ModelError::ModelError;
};

/// The request needs more memory or work than `Configuration` allows.
class LimitError : public std::length_error {
 public:
  using std::length_error::length_error;
};

/// The accuracy asked for was not reached.
class ConvergenceError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace skipfree
