#include <algorithm>
#include <new>
#include <utility>

#include "linalg/dense.hpp"
#include "runtime/guards.hpp"
#include "runtime/message.hpp"
#include "skipfree/skipfree.h"
#include "skipfree/skipfree.hpp"

namespace skipfree::detail::c_api {
namespace {

thread_local char last_message[1024];

int report(int status, const char* text) noexcept {
  const std::string_view kept = std::string_view(text).substr(0, sizeof last_message - 1);
  *std::copy(kept.begin(), kept.end(), last_message) = '\0';
  return status;
}

template <class Call>
int guarded(const Call& call) noexcept {
  try {
    call();
    return report(SKIPFREE_OK, "");
  } catch (const UnstableError& error) {
    return report(SKIPFREE_UNSTABLE_ERROR, error.what());
  } catch (const ModelError& error) {
    return report(SKIPFREE_MODEL_ERROR, error.what());
  } catch (const LimitError& error) {
    return report(SKIPFREE_LIMIT_ERROR, error.what());
  } catch (const std::bad_alloc&) {
    return report(SKIPFREE_LIMIT_ERROR, "the memory ran out");
  } catch (const ConvergenceError& error) {
    return report(SKIPFREE_CONVERGENCE_ERROR, error.what());
  } catch (const std::exception& error) {
    return report(SKIPFREE_OTHER_ERROR, error.what());
  } catch (...) {
    return report(SKIPFREE_OTHER_ERROR, "an unknown exception");
  }
}

/// Copies between the caller's blocks and a matrix that holds them one under the other.
class Arrays {
 public:
  explicit Arrays(int layout) : by_rows_(layout == SKIPFREE_ROW_MAJOR) {
    if (by_rows_ || layout == SKIPFREE_COLUMN_MAJOR) return;
    throw ModelError(
        message("layout is ", layout, ", not SKIPFREE_ROW_MAJOR or SKIPFREE_COLUMN_MAJOR"));
  }

  Matrix read(const char* name, const double* data, Index rows, Index cols,
              Index blocks = 1) const {
    if (std::min({rows, cols, blocks}) < 1) {
      throw ModelError(message(name, " is ", blocks, " blocks of ", rows, " by ", cols,
                               ", but each number must be at least 1"));
    }
    if (data == nullptr) throw ModelError(message(name, " is NULL"));
    require_doubles(real(blocks) * real(rows) * real(cols), name);
    Matrix stacked(blocks * rows, cols);
    for (Index at = 0; at < stacked.size(); ++at) stacked.data()[at] = data[place(at, rows, cols)];
    return stacked;
  }

  std::vector<Matrix> read_list(const char* name, const double* data, Index rows, Index cols,
                                Index blocks) const {
    const Matrix stacked = read(name, data, rows, cols, blocks);
    std::vector<Matrix> list(blocks);
    for (Index k = 0; k < blocks; ++k) list[k] = stacked.middleRows(k * rows, rows);
    return list;
  }

  void write(const Matrix& stacked, Index rows, double* data) const {
    for (Index at = 0; data != nullptr && at < stacked.size(); ++at) {
      data[place(at, rows, stacked.cols())] = stacked.data()[at];
    }
  }

 private:
  [[nodiscard]] Index place(Index at, Index rows, Index cols) const {
    const Index inside = at % (rows * cols);
    return by_rows_ ? at : at - inside + inside % cols * rows + inside / cols;
  }

  bool by_rows_;
};

const skipfree_chain& given(const skipfree_chain* chain) {
  if (chain == nullptr) throw ModelError("chain is NULL");
  return *chain;
}

struct Model {
  explicit Model(const skipfree_chain& chain)
      : arrays(chain.layout),
        m(chain.phases),
        local(arrays.read("local", chain.local, m, m)),
        down(arrays.read_list("down", chain.down, m, m, chain.falls)),
        up(arrays.read_list("up", chain.up, m, m, chain.rises)) {
    if (chain.boundary == nullptr) return;
    const skipfree_boundary& edge = *chain.boundary;
    boundary = {arrays.read_list("boundary.down", edge.down, m, edge.phases, edge.falls),
                arrays.read("boundary.local", edge.local, edge.phases, edge.phases),
                arrays.read_list("boundary.up", edge.up, edge.phases, m, edge.rises),
                {}};
  }

  /// Calls `action` with the narrowest type of chain that fits.
  template <class Action>
  void visit(const Action& action) const {
    const bool falls_by_one = down.size() == 1 && (!boundary || boundary->down.size() == 1);
    const bool rises_by_one = up.size() == 1 && (!boundary || boundary->up.size() == 1);
    if (falls_by_one && rises_by_one) {
      QbdOptions options;
      if (boundary) options.boundary = {boundary->down[0], boundary->local, boundary->up[0], {}};
      action(Qbd(down[0], local, up[0], options));
    } else if (falls_by_one) {
      action(Mg1Type(down[0], local, up, {boundary}));
    } else if (rises_by_one) {
      action(Gm1Type(down, local, up[0], {boundary}));
    } else {
      action(BandedQbd(down, local, up, {boundary}));
    }
  }

  [[nodiscard]] StateDistribution state(Index level, Index phase) const {
    const Index phases = level == 0 && boundary ? boundary->local.rows() : m;
    if (level < 0 || phase < 0 || phase >= phases) {
      throw ModelError(message("the start (", level, ", ", phase, ") is not a state of the chain"));
    }
    if (level == 0) return {Vector::Unit(phases, phase), 1, Matrix::Zero(1, m)};
    return {{}, level, Vector::Unit(m, phase)};
  }

  Arrays arrays;
  Index m;
  Matrix local;
  std::vector<Matrix> down, up;
  std::optional<JumpBoundary> boundary;
};

QbdSolution solve_any(const Model& model, bool wants_g, bool wants_r) {
  if (wants_g && model.down.size() > 1) throw ModelError("G needs a chain with one block down");
  if (wants_r && model.up.size() > 1) throw ModelError("R needs a chain with one block up");
  if (model.down.size() > 1 && model.up.size() > 1) {
    throw ModelError("U needs a chain with one block down, or one block up");
  }
  if (model.up.size() > 1) {
    Mg1Solution found = solve(Mg1Type(model.down[0], model.local, model.up));
    return {std::move(found.G), {}, std::move(found.U), std::move(found.diagnostics)};
  }
  if (model.down.size() > 1) {
    Gm1Solution found = solve(Gm1Type(model.down, model.local, model.up[0]));
    return {{}, std::move(found.R), std::move(found.U), std::move(found.diagnostics)};
  }
  return solve(Qbd(model.down[0], model.local, model.up[0]));
}

void write_diagnostics(const Diagnostics& found, skipfree_diagnostics* diagnostics) {
  if (diagnostics == nullptr) return;
  *diagnostics = {static_cast<int>(std::min<Index>(found.iterations, 1 << 30)), found.residual,
                  found.error_estimate};
}

void require_levels(int levels) {
  if (levels < 0) throw ModelError(message("levels is ", levels, ", which is negative"));
  require_doubles(10.0 * levels, "a table of these levels");
}

void write_table(const StateDistribution& state, Index levels, double* pmf, double* sf,
                 double* mean) {
  const Vector masses = row_sums(state.levels);
  const Index first = state.first_level;
  const auto mass = [&](Index level) {
    if (level == 0) return state.boundary.sum();
    return level >= first && level - first < masses.size() ? masses[level - first] : 0;
  };
  double above =
      masses.tail(std::clamp<Index>(first + masses.size() - levels, 0, masses.size())).sum();
  for (Index level = levels - 1; level >= 0; --level) {
    if (pmf != nullptr) pmf[level] = mass(level);
    if (sf != nullptr) sf[level] = above;
    above += mass(level);
  }
  if (mean == nullptr) return;
  *mean = 0;
  for (Index k = 0; k < masses.size(); ++k) *mean += masses[k] * real(first + k);
}

}  // namespace

extern "C" {

const char* skipfree_version() { return SKIPFREE_VERSION; }
const char* skipfree_message() { return last_message; }

int skipfree_solve(const skipfree_chain* chain, double* g, double* r, double* u,
                   skipfree_diagnostics* diagnostics) {
  return guarded([&] {
    const Model model(given(chain));
    const QbdSolution found = solve_any(model, g != nullptr, r != nullptr);
    model.arrays.write(found.G, model.m, g);
    model.arrays.write(found.R, model.m, r);
    model.arrays.write(found.U, model.m, u);
    write_diagnostics(found.diagnostics, diagnostics);
  });
}

int skipfree_stationary(const skipfree_chain* chain, int levels, double* pmf, double* sf,
                        double* mean, skipfree_diagnostics* diagnostics) {
  return guarded([&] {
    require_levels(levels);
    Model(given(chain)).visit([&](const auto& checked) {
      const Stationary found = stationary(checked);
      Vector points(levels);
      for (Index level = 0; level < levels; ++level) points[level] = real(level);
      const LawValues values = found.law.evaluate(points);
      if (mean != nullptr) *mean = found.law.moment(1);
      if (pmf != nullptr) std::copy_n(values.density.data(), levels, pmf);
      if (sf != nullptr) std::copy_n(values.sf.data(), levels, sf);
      write_diagnostics(found.diagnostics, diagnostics);
    });
  });
}

int skipfree_transient(const skipfree_chain* chain, double time, int start_level, int start_phase,
                       double tolerance, int levels, double* pmf, double* sf, double* mean,
                       skipfree_diagnostics* diagnostics) {
  return guarded([&] {
    require_levels(levels);
    const Model model(given(chain));
    model.visit([&](const auto& checked) {
      const TransientResult found =
          transient(checked, {time}, model.state(start_level, start_phase),
                    {TransientMethod::automatic, tolerance})[0];
      write_table(found.state, levels, pmf, sf, mean);
      write_diagnostics(found.diagnostics, diagnostics);
    });
  });
}

int skipfree_sylvester(int layout, int m, int n, const double* a, const double* b, const double* c,
                       int count, const double* e, double* x) {
  return guarded([&] {
    const Arrays arrays(layout);
    const Matrix left = arrays.read("a", a, m, m);
    const Matrix right = arrays.read("b", b, n, n);
    Matrix sides = arrays.read("e", e, m, n, count);
    const SylvesterSolver solver = c == nullptr
                                       ? SylvesterSolver(left, right)
                                       : SylvesterSolver(left, right, arrays.read("c", c, m, m));
    for (Index at = 0; at < sides.rows(); at += m) {
      sides.middleRows(at, m) = solver.solve(sides.middleRows(at, m));
    }
    arrays.write(sides, m, x);
  });
}

int skipfree_btbt_multiply(int layout, int terms, int rows, int depth, int columns, const double* a,
                           const double* b, double* product) {
  return guarded([&] {
    const Arrays arrays(layout);
    const BlockToeplitz left(arrays.read("a", a, rows, depth, terms), terms);
    const BlockToeplitz right(arrays.read("b", b, depth, columns, terms), terms);
    arrays.write(left.multiply(right).column(), rows, product);
  });
}

int skipfree_btbt_inverse(int layout, int terms, int size, const double* a, double* inverse) {
  return guarded([&] {
    const Arrays arrays(layout);
    const BlockToeplitz matrix(arrays.read("a", a, size, size, terms), terms);
    arrays.write(matrix.inverse().column(), size, inverse);
  });
}

}  // extern "C"

}  // namespace skipfree::detail::c_api
