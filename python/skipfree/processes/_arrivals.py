"""Markovian arrival processes."""

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import Array, as_matrix, read_only
from ..errors import ModelError
from ._phase_type import as_rate


def stationary_phases(moves: Array) -> Array:
    """The stationary vector of a chain with these entries off its diagonal."""
    generator = moves - np.diag(moves.diagonal())
    generator -= np.diag(generator.sum(axis=1))
    return _core.stationary_vector(generator if generator.any() else np.eye(len(generator)))


class _ArrivalProcess:
    __slots__ = ("_D0", "_D1")
    _discrete: ClassVar[bool]

    def __init__(self, D0: ArrayLike, D1: ArrayLike, *, normalize: bool = False) -> None:
        self._D0, self._D1 = _core.checked_arrivals(
            as_matrix(D0, "D0"), as_matrix(D1, "D1"), not self._discrete, bool(normalize)
        )
        if not self._D1.any():
            raise ModelError("D1 is zero, so nothing ever arrives")

    @property
    def D0(self) -> Array:
        """The moves without an arrival."""
        return read_only(self._D0)

    @property
    def D1(self) -> Array:
        """The moves with an arrival."""
        return read_only(self._D1)

    @property
    def rate(self) -> float:
        """The long-run number of arrivals per unit of time."""
        return float(self._arrival_flow().sum())

    def _arrival_flow(self) -> Array:
        """The long-run rate of arrivals that leave the process in each phase."""
        try:
            return stationary_phases(self._D0 + self._D1) @ self._D1
        except ModelError as error:
            raise ModelError(
                f"the arrival process has no single rate: D0 + D1 as a {error}"
            ) from None

    def __repr__(self) -> str:
        try:
            return f"{type(self).__name__}(phases={len(self._D0)}, rate={self.rate:.6g})"
        except ModelError:
            return f"{type(self).__name__}(phases={len(self._D0)}, reducible)"


class MAP(_ArrivalProcess):
    """A Markovian arrival process in continuous time.

    Parameters
    ----------
    D0, D1 : array_like
        The rates of phase changes without and with an arrival. ``D0 + D1`` is a generator.
    normalize : bool
        Repair rows that miss their sum by up to 10%, as those of rounded entries do.

    Examples
    --------
    >>> sf.MAP([[-3, 1], [1, -1]], [[2, 0], [0, 0]])
    MAP(phases=2, rate=1)
    """

    __slots__ = ()
    _discrete = False

    @classmethod
    def poisson(cls, rate: float) -> "MAP":
        """The Poisson process."""
        return cls([[-as_rate(rate)]], [[as_rate(rate)]])


class DMAP(_ArrivalProcess):
    """A Markovian arrival process in discrete time, with at most one arrival in a slot.

    The parameters are those of `MAP`, with a stochastic ``D0 + D1``.

    Examples
    --------
    >>> sf.DMAP([[0.8]], [[0.2]])
    DMAP(phases=1, rate=0.2)
    """

    __slots__ = ()
    _discrete = True
