"""Fast, accurate matrix-analytic queueing models."""

from . import _core, linalg
from ._config import show_config
from .chains import (
    QBD,
    BandedQBD,
    Boundary,
    GM1Type,
    LevelDependentQBD,
    MarkedQBD,
    MG1Type,
    Part,
    PiecewiseQBD,
    Solution,
)
from .errors import ConvergenceError, LimitError, ModelError, UnstableError
from .processes import DBMAP, DMAP, DPH, MAP, PH, GeneratingMatrix
from .queues import OverflowQueue, PriorityQueue, Queue, SlottedQueue, Start
from .results import ContinuousLaw, Curve, Diagnostics, DiscreteLaw, LevelLaw, StartTable

__version__ = "0.1.0"

__all__ = [
    "DBMAP",
    "DMAP",
    "DPH",
    "MAP",
    "PH",
    "QBD",
    "BandedQBD",
    "Boundary",
    "ContinuousLaw",
    "ConvergenceError",
    "Curve",
    "Diagnostics",
    "DiscreteLaw",
    "GM1Type",
    "GeneratingMatrix",
    "LevelDependentQBD",
    "LevelLaw",
    "LimitError",
    "MG1Type",
    "MarkedQBD",
    "ModelError",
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
    "linalg",
    "show_config",
]

_core.configuration()  # reads the environment, and reports a bad setting now
