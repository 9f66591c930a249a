// The spectral and the matrix-exponent method. Both write the cdf of the moving phases as a
// combination of solutions of F' R = F Q, which cancel badly in a large buffer or a far tail.
#include <algorithm>
#include <cmath>
#include <utility>

#include "fluid/form.hpp"
#include "linalg/decompositions.hpp"
#include "linalg/exponential.hpp"
#include "linalg/indices.hpp"
#include "runtime/message.hpp"

namespace skipfree::detail {
namespace {

/// The solutions at a level, one in each row.
using Modes = std::function<Matrix(double level)>;

/// Growing modes are scaled to 1 at the capacity. Without one, only the `rising` falling modes are
/// kept.
Modes spectral_modes(const Matrix& slope, double capacity, Index rising) {
  const LeftEigenvectors eigen = left_eigenvectors(slope);
  Indices kept = all_indices(slope.rows());
  std::stable_sort(kept.begin(), kept.end(),
                   [&](Index a, Index b) { return eigen.re[a] < eigen.re[b]; });
  if (std::isinf(capacity)) kept.resize(rising);
  return [=](double level) {
    Matrix rows(count(kept), eigen.vectors.cols());
    for (Index row = 0; row < rows.rows(); ++row) {
      const Index j = kept[row];
      const double x = eigen.re[j] > 0 && std::isfinite(capacity) ? level - capacity : level;
      const Index partner = eigen.im[j] > 0 ? j + 1 : eigen.im[j] < 0 ? j - 1 : j;
      rows.row(row) =
          std::exp(eigen.re[j] * x) * (std::cos(eigen.im[j] * x) * eigen.vectors.row(j) -
                                       std::sin(eigen.im[j] * x) * eigen.vectors.row(partner));
    }
    return rows;
  };
}

class ModesForm : public FluidForm {
 public:
  ModesForm(const Layout& layout, const FluidSolveOptions& options)
      : name_(options.method == FluidMethod::spectral ? "spectral" : "matrix_exponent"),
        tolerance_(options.tolerance),
        capacity_(layout.capacity()),
        reference_(stationary_by_slabs(layout).form),
        moving_(layout.regions[0], 0),
        phases_(reference_->moment_by_phase(0, 0)(moving_.phases)),
        slope_(moving_.jumps) {
    complete_diagonal(slope_, moving_.kill);
    slope_ *= moving_.rates.cwiseInverse().asDiagonal();
    if (options.method == FluidMethod::spectral) {
      modes_ = spectral_modes(slope_, capacity_, moving_.rising);
    } else if (layout.is_endless()) {
      throw ModelError("the matrix-exponent method needs a capacity");
    } else {
      modes_ = [slope = slope_](double level) { return exponential(slope * level); };
    }
    fit_to_barriers();
  }

  [[nodiscard]] const char* name() const { return name_; }

  [[nodiscard]] FluidValues by_phase(const Vector& points) const override {
    FluidValues values = reference_->by_phase(points);
    for (Index i = 0; i < points.size(); ++i) {
      poll_interrupt();
      if (points[i] < 0 || points[i] > capacity_ || std::isinf(points[i])) continue;
      const Matrix sample = moving_.in_all_phases(at(points[i]));
      const double cdf = values.cdf.row(i).sum();
      const double sf = values.sf.row(i).sum();
      const double error = sf < cdf ? (sample.row(kSf) - values.sf.row(i)).cwiseAbs().sum()
                                    : (sample.row(kCdf) - values.cdf.row(i)).cwiseAbs().sum();
      const double atom_error = (sample.row(kAtom) - values.atom.row(i)).cwiseAbs().sum();
      const double atom = values.atom.row(i).sum();
      const double floor = tolerance_ * std::min(cdf, sf);
      if (!(error <= (floor > 0 ? floor : tolerance_)) ||
          !(atom_error <= tolerance_ * (atom > 0 ? atom : 1))) {
        give_up(message("at level ", points[i], " it errs by ", roughly(error + atom_error)));
      }
      values.error[i] = error + atom_error;
      values.density_error[i] = (sample.row(kDensity) - values.density.row(i)).cwiseAbs().sum();
      set_sample(values, i, sample);
    }
    return values;
  }

  [[nodiscard]] double centre_near(double level) const override {
    return reference_->centre_near(level);
  }

  [[nodiscard]] Vector moment_by_phase(int order, double centre) const override {
    return reference_->moment_by_phase(order, centre);
  }

 private:
  [[noreturn]] void give_up(const std::string& reason) const {
    throw ConvergenceError(
        message("the ", name_, " method has lost its accuracy: ", reason, "; use doubling"));
  }

  /// No rising phase is at 0, and no falling one at the capacity.
  void fit_to_barriers() {
    const Index falling = moving_.downward();
    Matrix conditions = modes_(0);
    Vector wanted = Vector::Zero(moving_.size());
    if (std::isinf(capacity_)) {
      conditions = conditions.leftCols(moving_.rising).eval();
      wanted = -phases_.head(moving_.rising);
    } else {
      conditions.rightCols(falling) = modes_(capacity_).rightCols(falling);
      wanted.tail(falling) = phases_.tail(falling);
    }
    if (wanted.size() == 0) return;
    const std::optional<Matrix> inverse =
        conditions.allFinite() ? general_inverse(conditions) : std::nullopt;
    if (!inverse) give_up("its boundary equations overflow or are singular");
    weights_ = product(wanted, *inverse);
  }

  [[nodiscard]] Matrix at(double level) const {
    const Vector sum = product(weights_, modes_(level));
    Matrix sample = Matrix::Zero(kSampledRows, moving_.size());
    sample.row(kDensity) = product(sum, slope_);
    sample.row(kCdf) = std::isinf(capacity_) ? Vector(phases_ + sum) : sum;
    sample.row(kSf) = std::isinf(capacity_) ? Vector(-sum) : Vector(phases_ - sum);
    if (level == 0) sample.row(kAtom) = sample.row(kCdf);
    if (level == capacity_) {
      sample.row(kAtom) = sample.row(kSf);
      sample.row(kCdf) = phases_;
      sample.row(kSf).setZero();
    }
    return sample;
  }

  const char* name_;
  double tolerance_, capacity_;
  std::shared_ptr<const FluidForm> reference_;
  Moving<double> moving_;
  Vector phases_, weights_;
  Matrix slope_;
  Modes modes_;
};

}  // namespace

SolvedFluid stationary_by_modes(const Layout& layout, const FluidSolveOptions& options) {
  const auto form = std::make_shared<ModesForm>(layout, options);
  const double top = layout.is_endless() ? form->moment(1, 0) : layout.capacity();
  const double error = form->by_phase(Vector{{0, top / 4, top / 2, top}}).error.maxCoeff();
  return {form, {form->name(), 0, error, error}};
}

}  // namespace skipfree::detail
