"""What the solvers return."""

from ._collections import Curve, StartTable
from ._law import ContinuousLaw, Diagnostics, DiscreteLaw, LevelLaw

__all__ = ["ContinuousLaw", "Curve", "Diagnostics", "DiscreteLaw", "LevelLaw", "StartTable"]
