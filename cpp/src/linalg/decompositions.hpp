// The LAPACK decompositions that the library uses, on its own matrix type.
#pragma once

#include <optional>

#include "linalg/dense.hpp"

namespace skipfree::detail {

/// a = basis form basis^T, with an orthogonal basis.
struct Similarity {
  Matrix basis, form;
};
Similarity hessenberg(const Matrix& a);
/// The 2 by 2 blocks of the form have equal diagonal entries.
Similarity real_schur(const Matrix& a);

/// a = left hessenberg right^T and c = left triangular right^T.
struct PencilForm {
  Matrix left, right, hessenberg, triangular;
};
PencilForm hessenberg_triangular(const Matrix& a, const Matrix& c);

/// Nothing if `a` is singular to working precision.
std::optional<Matrix> general_inverse(const Matrix& a);

/// left^T (lambda e - a) right is block triangular, with the `inside` eigenvalues of modulus below
/// 1 first.
struct OrderedPencil {
  Matrix left, right;
  Index inside;
};
OrderedPencil ordered_generalized_schur(const Matrix& e, const Matrix& a);

/// The first `columns` columns of Q in a = Q R, for an `a` with no more columns than that.
Matrix orthogonal_factor(const Matrix& a, Index columns);

/// Of a square matrix. `sizes` falls, and holds the absolute diagonal of R.
struct PivotedQr {
  Matrix q;
  Vector sizes;
};
PivotedQr pivoted_qr(const Matrix& a);

/// Minimizes |x a - b| for an `a` with at least as many columns as rows.
class LeastSquares {
 public:
  /// Throws ConvergenceError if the rows are dependent.
  explicit LeastSquares(const Matrix& a);

  [[nodiscard]] Vector solve(const Vector& b) const;
  [[nodiscard]] double inverse_norm() const { return inverse_.norm(); }

 private:
  Matrix a_, inverse_;
};

/// Row j of `vectors` belongs to the eigenvalue re[j] + i im[j]. A complex pair is adjacent, with
/// the positive imaginary part first, and its rows are the real and the imaginary part of the
/// first's vector.
struct LeftEigenvectors {
  Vector re, im;
  Matrix vectors;
};
LeftEigenvectors left_eigenvectors(const Matrix& a);

double spectral_radius(const Matrix& a);

}  // namespace skipfree::detail
