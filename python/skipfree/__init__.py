"""Fast, accurate matrix-analytic queueing models."""

from . import _core, fit, linalg
from ._config import show_config
from .chains import (
    QBD,
    BandedQBD,
    Boundary,
    FiniteChain,
    GM1Type,
    LevelDependentQBD,
    MarkedQBD,
    MG1Type,
    Part,
    PiecewiseQBD,
    Solution,
)
from .errors import ConvergenceError, LimitError, ModelError, UnstableError
from .fluid import FluidLaw, FluidQueue
from .processes import (
    BMAP,
    DBMAP,
    DMAP,
    DMMAP,
    DPH,
    MAP,
    MMAP,
    PH,
    Deterministic,
    GeneratingMatrix,
    MatrixExponential,
    MatrixGeometric,
    MultiTerminalPH,
)
from .queues import MulticlassQueue, OverflowQueue, PriorityQueue, Queue, SlottedQueue, Start
from .results import ContinuousLaw, Curve, Diagnostics, DiscreteLaw, LevelLaw, StartTable
from .traces import read_trace

__version__ = "0.1.0"

__all__ = [
    "BMAP",
    "DBMAP",
    "DMAP",
    "DMMAP",
    "DPH",
    "MAP",
    "MMAP",
    "PH",
    "QBD",
    "BandedQBD",
    "Boundary",
    "ContinuousLaw",
    "ConvergenceError",
    "Curve",
    "Deterministic",
    "Diagnostics",
    "DiscreteLaw",
    "FiniteChain",
    "FluidLaw",
    "FluidQueue",
    "GM1Type",
    "GeneratingMatrix",
    "LevelDependentQBD",
    "LevelLaw",
    "LimitError",
    "MG1Type",
    "MarkedQBD",
    "MatrixExponential",
    "MatrixGeometric",
    "ModelError",
    "MultiTerminalPH",
    "MulticlassQueue",
    "OverflowQueue",
    "Part",
    "PiecewiseQBD",
    "PriorityQueue",
    "Queue",
    "SlottedQueue",
    "Solution",
    "Start",
    "StartTable",
    "UnstableError",
    "fit",
    "linalg",
    "read_trace",
    "show_config",
]

_core.configuration()  # reads the environment, and reports a bad setting now
