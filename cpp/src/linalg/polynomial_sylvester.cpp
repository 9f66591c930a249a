#include "linalg/polynomial_sylvester.hpp"

#include <cmath>

#include "linalg/decompositions.hpp"
#include "runtime/guards.hpp"
#include "skipfree/errors.hpp"

namespace skipfree::detail {
namespace {

/// Rotates each 2 by 2 block of a real Schur form onto one of its eigenvectors.
void make_triangular(Dense<Complex>& basis, Dense<Complex>& form) {
  for (Index j = 0; j + 1 < form.rows(); ++j) {
    if (form(j + 1, j) == 0.0) continue;
    const double above = std::abs(form(j, j + 1));
    const double below = std::abs(form(j + 1, j));
    const double cosine = std::sqrt(above / (above + below));
    const Complex sine(0, std::sqrt(below / (above + below)));
    Dense<Complex> rotation(2, 2);
    rotation << cosine, sine, sine, cosine;
    basis.middleCols(j, 2) = product(basis.middleCols(j, 2), rotation);
    form.middleCols(j, 2) = product(form.middleCols(j, 2), rotation);
    form.middleRows(j, 2) = product(Dense<Complex>(rotation.conjugate()), form.middleRows(j, 2));
    form(j + 1, j) = 0;
  }
}

}  // namespace

PolynomialSylvester::PolynomialSylvester(const Matrix& coefficients, const Matrix& g)
    : coefficients_transposed_(coefficients.transpose()) {
  const Index m = g.rows();
  const Similarity schur = real_schur(g);
  basis_ = schur.basis.cast<Complex>();
  form_ = schur.form.cast<Complex>();
  make_triangular(basis_, form_);
  for (Index i = 0; i < m; ++i) {
    poll_interrupt();
    Dense<Complex> sum = Dense<Complex>::Zero(m, m);
    Complex power = 1;
    for (Index at = 0; at < coefficients.cols() && magnitude(power) > 1e-20; at += m) {
      sum += power * coefficients.middleCols(at, m);
      power *= form_(i, i);
    }
    if (columns_.emplace_back(sum, -row_sums(sum)).has_traps()) throw ModelError("singular");
  }
}

Matrix PolynomialSylvester::solve(const Matrix& e) const {
  const Index m = basis_.rows();
  const Index width = coefficients_transposed_.rows();
  const Dense<Complex> sides = product(Dense<Complex>(e.cast<Complex>()), basis_).transpose();
  // Row i holds column i of Y, Y T, Y T^2, ..., for Y = X basis and T the form.
  Dense<Complex> shifted(m, width);
  Matrix parts(2, width);
  for (Index i = 0; i < m; ++i) {
    poll_interrupt();
    const Complex eigenvalue = form_(i, i);
    const Row<Complex> couplings = form_.col(i).head(i).transpose();
    const Row<Complex> earlier = product(couplings, shifted.topRows(i));
    auto row = shifted.row(i);
    const auto run_from = [&](const Row<Complex>& first) {
      row.head(m) = first;
      for (Index at = m; at < width; ++at) row[at] = eigenvalue * row[at - m] + earlier[at - m];
    };
    run_from(Row<Complex>::Zero(m));
    parts << row.real(), row.imag();
    const Matrix known = product(parts, coefficients_transposed_);
    Row<Complex> column = known.row(0) + Complex(0, 1) * known.row(1) - sides.row(i);
    columns_[i].solve(as_column(column));
    run_from(column);
  }
  const Dense<Complex> y = shifted.leftCols(m).transpose();
  return product(y, Dense<Complex>(basis_.adjoint())).real();
}

}  // namespace skipfree::detail
