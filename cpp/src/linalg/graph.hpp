// The directed graph of the nonzero entries of a square matrix, dense or sparse.
#pragma once

#include "linalg/sparse.hpp"

namespace skipfree::detail {

/// The strongly connected components, each in increasing order.
template <class Edges>
std::vector<Indices> communicating_classes(const Edges& edges);

/// Those from which no edge leads out.
template <class Edges>
std::vector<Indices> closed_classes(const Edges& edges);

/// The states that can be reached from where `sources` is nonzero, in increasing order.
Indices reachable(const Matrix& edges, const Vector& sources);

struct BandOrder {
  Indices states;
  Index band = 0;  ///< no edge joins states that are further apart in this order
};

/// The given order or that of Cuthill and McKee, whichever has the narrower band.
BandOrder band_order(const SparseMatrix& edges);

}  // namespace skipfree::detail
