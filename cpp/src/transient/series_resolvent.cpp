#include "transient/series_resolvent.hpp"

#include <utility>

#include "linalg/indices.hpp"
#include "linalg/series.hpp"
#include "linalg/stein.hpp"
#include "runtime/guards.hpp"
#include "skipfree/sylvester.hpp"

namespace skipfree::detail {

SeriesFactor::SeriesFactor(Matrix series, Index terms, bool use_fft) : terms_(terms) {
  if (use_fft) {
    spectrum_.emplace(series, series.rows() / terms, Spectrum::points_for(terms));
  } else {
    series_ = std::move(series);
  }
}

Matrix SeriesFactor::after(const Matrix& x) const {
  if (!spectrum_) return series_product(x, series_, terms_, ToeplitzMethod::direct);
  return Spectrum(x, 1, Spectrum::points_for(terms_)).times(*spectrum_, terms_);
}

SeriesResolvent::SeriesResolvent(const Transitions<double>& constant, const ByState<double>& kill,
                                 const Transitions<double>& linear, Index terms, bool use_fft)
    : constant_(constant),
      linear_(linear),
      terms_(terms),
      use_fft_(use_fft),
      first_(constant, kill),
      entered_(nonzero_columns(constant.down + linear.down)) {
  solve_rate_matrix(kill.regular.isZero(0));
}

// Term s of up + R local + R (R down) = 0 reads R_s - R_0 R_s down_0 N_0 = known N_0.
void SeriesResolvent::solve_rate_matrix(bool for_moments) {
  const Index m = constant_.phases();
  const Index width = count(entered_);
  const Matrix down = select_columns(constant_.down, entered_);
  const Matrix later_down = select_columns(linear_.down, entered_);
  const Matrix& first_r = first_.R;
  // If no unmarked move goes up, or none goes down, the Sylvester equation is an identity.
  const bool coupled = !first_r.isZero(0) && !down.isZero(0);
  std::optional<SylvesterSolver> sylvester;
  std::optional<SteinSum> stein;  // slower for many terms, but moments need its accuracy

  r_.resize(terms_ * m, m);
  returns_.resize(terms_ * m, width);
  Matrix backwards(m,
                   terms_ * m);  // the terms of R from right to left: a convolution is one product
  r_.topRows(m) = first_r;
  multiply(first_r, down, returns_.topRows(m));
  for (Index s = 1; s < terms_; ++s) {
    poll_interrupt();
    const auto previous = r_.middleRows((s - 1) * m, m);
    auto returns = returns_.middleRows(s * m, m);
    backwards.middleCols((terms_ - s) * m, m) = previous;
    multiply(previous, later_down, returns);
    Matrix known = product(previous, linear_.local);
    known(Eigen::all, entered_) +=
        product(backwards.rightCols(s * m), returns_.middleRows(m, s * m));
    if (s == 1) known += linear_.up;
    Matrix term = product(known, first_.N);
    if (coupled && for_moments) {
      if (!stein) stein.emplace(first_r, product(constant_.down, first_.N));
      term = stein->solve(std::move(term));
    } else if (coupled && !term.isZero(0)) {
      if (!sylvester) sylvester.emplace(-first_r, product(constant_.down, first_.N));
      term = sylvester->solve(term);
    }
    multiply_add(term, down, returns);
    r_.middleRows(s * m, m) = term;
  }
}

Matrix SeriesResolvent::times_down(const Matrix& x) const {
  Matrix result = product(x, constant_.down);
  multiply_add(x.topRows(terms_ - 1), linear_.down, result.bottomRows(terms_ - 1));
  return result;
}

Matrix SeriesResolvent::renewal_divisor(const Matrix& local, const Matrix& first_inverse) const {
  const Index m = constant_.phases();
  const Index size = local.rows();
  const Matrix onward = select_rows(first_inverse.bottomRows(m), entered_);
  Matrix divisor = Matrix::Identity(terms_ * size, size);
  for (Index s = 1; s < terms_; ++s) {
    multiply_add(returns_.middleRows(s * m, m), onward, divisor.middleRows((s + 1) * size - m, m),
                 -1);
  }
  if (terms_ > 1) multiply_add(local, first_inverse, divisor.middleRows(size, size), -1);
  return divisor;
}

Matrix SeriesResolvent::descend(const LevelVector& start, Index level, const Matrix& above) {
  const Index m = constant_.phases();
  if (!n_) {
    Matrix n =
        series_inverse(renewal_divisor(linear_.local, first_.N), Matrix::Identity(m, m), terms_,
                       use_fft_ ? ToeplitzMethod::automatic : ToeplitzMethod::direct);
    for (Index s = 0; s < terms_; ++s) {
      n.middleRows(s * m, m) = product(first_.N, n.middleRows(s * m, m));
    }
    n_.emplace(std::move(n), terms_, use_fft_);
  }
  poll_interrupt();
  Matrix entering = times_down(above);
  if (start.has(level)) entering.row(0) += start.at(level);
  return n_->after(entering);
}

// The boundary equations are block triangular too, so one pass over the terms solves them.
Matrix SeriesResolvent::head_times(const LevelVector& start, const Matrix& level2) const {
  const Index size = start.head.size();
  const Matrix first_inverse = first_.head.inverse();
  Matrix entering = Matrix::Zero(terms_, size);
  entering.rightCols(constant_.phases()) = times_down(level2);
  entering.row(0) += start.head;
  return series_quotient(product(entering, first_inverse),
                         renewal_divisor(linear_.head, first_inverse), Matrix::Identity(size, size),
                         terms_);
}

}  // namespace skipfree::detail
