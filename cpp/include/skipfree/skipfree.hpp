// The whole public interface.
#pragma once

#include "skipfree/block_toeplitz.hpp"
#include "skipfree/errors.hpp"
#include "skipfree/level_law.hpp"
#include "skipfree/m_matrix.hpp"
#include "skipfree/passage_time.hpp"
#include "skipfree/phase_type.hpp"
#include "skipfree/piecewise_qbd.hpp"
#include "skipfree/qbd.hpp"
#include "skipfree/runtime.hpp"
#include "skipfree/skip_free.hpp"
#include "skipfree/sparse_qbd.hpp"
#include "skipfree/sylvester.hpp"
#include "skipfree/transient.hpp"
#include "skipfree/types.hpp"
