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

/// For a non-negative matrix.
double spectral_radius(const Matrix& a);

}  // namespace skipfree::detail
