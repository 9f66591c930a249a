// The sparse matrix type of the interface.
#pragma once

#include <Eigen/SparseCore>

#include "skipfree/types.hpp"

namespace skipfree {

using SparseMatrix = Eigen::SparseMatrix<double, Eigen::RowMajor, Index>;

}  // namespace skipfree
