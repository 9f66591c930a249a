"""Distributions and arrival processes."""

from ._arrivals import DMAP, MAP
from ._batches import DBMAP, GeneratingMatrix
from ._phase_type import DPH, PH

__all__ = ["DBMAP", "DMAP", "DPH", "MAP", "PH", "GeneratingMatrix"]
