#include "linalg/stationary_vector.hpp"

#include "linalg/graph.hpp"
#include "runtime/message.hpp"

namespace skipfree::detail {

Vector class_stationary(const Matrix& rates, const Indices& members) {
  if (count(members) == rates.rows()) return irreducible_stationary(rates);
  return irreducible_stationary(Matrix(rates(members, members)));
}

Vector class_stationary(const SparseMatrix& rates, const Indices& members) {
  return irreducible_stationary(submatrix(rates, members, members));
}

template <class Rates>
Vector unique_stationary(const Rates& rates, const char* what) {
  const std::vector<Indices> classes = closed_classes(rates);
  if (classes.size() > 1) {
    throw ModelError(message(what, " has no unique stationary law: it has ", classes.size(),
                             " closed classes, or parts linked by probabilities below 1e-300"));
  }
  Vector law = Vector::Zero(rates.rows());
  law(classes[0]) = class_stationary(rates, classes[0]);
  return law;
}

template Vector unique_stationary(const Matrix&, const char*);
template Vector unique_stationary(const SparseMatrix&, const char*);

}  // namespace skipfree::detail
