"""Distributions and arrival processes."""

from ._arrivals import DMAP, MAP
from ._phase_type import DPH, PH

__all__ = ["DMAP", "DPH", "MAP", "PH"]
