// Matrix polynomials in the Fourier domain.
#pragma once

#include "linalg/dense.hpp"

namespace skipfree::detail {

/// The values of a real matrix polynomial at the roots of z^n = i, for a power of two n. The real
/// and imaginary parts of a product modulo z^n - i are its lower and upper n coefficients, so n
/// complex points do the work of 2n real ones.
class Spectrum {
 public:
  /// `column` holds the coefficients, of `block_rows` rows each, one under the other.
  Spectrum(In column, Index block_rows, Index points);

  /// The least number of points for series of `terms` terms.
  static Index points_for(Index terms);

  /// The first `terms` coefficients of this polynomial times `right`.
  [[nodiscard]] Matrix times(const Spectrum& right, Index terms) const;

  [[nodiscard]] Dense<Complex> at(Index point) const;
  void set(Index point, const Dense<Complex>& value);

  /// The 2n coefficients of the polynomial with these values.
  [[nodiscard]] Matrix coefficients() &&;

 private:
  Index points_, block_rows_;
  Matrix re_, im_;
};

}  // namespace skipfree::detail
