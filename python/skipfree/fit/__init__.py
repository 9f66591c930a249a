"""Maximum likelihood fits of phase-type laws and Markovian arrival processes."""

from ._distances import Distances
from ._fitting import dph, map, ph
from ._result import Fit

__all__ = ["Distances", "Fit", "dph", "map", "ph"]
