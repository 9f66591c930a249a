// Fills the table from the BLAS and LAPACK that a native program links.
#include <cstddef>

#include "runtime/lapack.hpp"

namespace skipfree::detail {
namespace {

/// Fortran takes the length of each character argument after the others. Every routine in the
/// table has at most three, of length 1, and surplus arguments are harmless in the C ABI.
template <class Routine>
struct Fortran;

template <class... Arguments>
struct Fortran<void(Arguments...)> {
  using Symbol = void(Arguments..., std::size_t, std::size_t, std::size_t);

  template <Symbol* symbol>
  static void call(Arguments... arguments) {
    symbol(arguments..., 1, 1, 1);
  }
};

}  // namespace

#define SKIPFREE_DECLARE(Type, name) extern "C" Fortran<Type>::Symbol name##_;
SKIPFREE_FOR_EACH_ROUTINE(SKIPFREE_DECLARE)

const Lapack& lapack() {
#define SKIPFREE_ENTRY(Type, name) Fortran<Type>::call<name##_>,
  static const Lapack table{SKIPFREE_FOR_EACH_ROUTINE(SKIPFREE_ENTRY)};
  return table;
}

}  // namespace skipfree::detail
