"""Fast, accurate matrix-analytic queueing models."""

from . import _core, linalg
from ._config import show_config
from .chains import QBD, Boundary, MarkedQBD, QBDSolution
from .errors import ConvergenceError, LimitError, ModelError, UnstableError
from .processes import DMAP, DPH, MAP, PH
from .queues import Queue, Start
from .results import ContinuousLaw, Curve, Diagnostics, DiscreteLaw, LevelLaw, StartTable

__version__ = "0.1.0"

__all__ = [
    "DMAP",
    "DPH",
    "MAP",
    "PH",
    "QBD",
    "Boundary",
    "ContinuousLaw",
    "ConvergenceError",
    "Curve",
    "Diagnostics",
    "DiscreteLaw",
    "LevelLaw",
    "LimitError",
    "MarkedQBD",
    "ModelError",
    "QBDSolution",
    "Queue",
    "Start",
    "StartTable",
    "UnstableError",
    "linalg",
    "show_config",
]

_core.configuration()  # reads the environment, and reports a bad setting now
