// The directed graph of the nonzero entries of a square matrix.
#pragma once

#include "linalg/dense.hpp"

namespace skipfree::detail {

/// The strongly connected components, each in increasing order.
std::vector<Indices> communicating_classes(const Matrix& edges);

/// Those from which no edge leads out.
std::vector<Indices> closed_classes(const Matrix& edges);

/// The states that can be reached from where `sources` is nonzero, in increasing order.
Indices reachable(const Matrix& edges, const Vector& sources);

}  // namespace skipfree::detail
