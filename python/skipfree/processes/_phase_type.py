"""Phase-type distributions."""

import math

from numpy.typing import ArrayLike

from .. import _core
from .._arguments import Array, as_distribution, as_matrix, as_number, read_only
from ..errors import ModelError
from ..results._forms import PhaseTypeForm
from ..results._law import ContinuousLaw, Diagnostics, DiscreteLaw, Law


def as_rate(value: float) -> float:
    rate = as_number(value, "rate")
    if not 0 < rate < math.inf:
        raise ModelError(f"rate is {rate}, not a positive, finite number")
    return rate


class _PhaseType(Law):
    __slots__ = ()
    _form: PhaseTypeForm

    def __init__(self, alpha: ArrayLike, T: ArrayLike, *, normalize: bool = False) -> None:
        continuous = not self._discrete
        transitions, exits = _core.checked_subgenerator(
            as_matrix(T, "T"), continuous, bool(normalize)
        )
        initial = as_distribution(alpha, "alpha", len(exits), normalize=normalize)
        form = PhaseTypeForm.build(continuous, 0.0, initial, transitions, exits)
        super().__init__(form, "time", Diagnostics("closed_form", 0, 0.0, 0.0))

    @property
    def alpha(self) -> Array:
        """The probability of starting in each phase."""
        return read_only(self._form.core.parameters()[2])

    @property
    def T(self) -> Array:
        """The moves between phases."""
        return read_only(self._form.core.parameters()[3])

    @property
    def _exits(self) -> Array:
        return self._form.core.parameters()[4]

    def __repr__(self) -> str:
        return f"{type(self).__name__}(phases={len(self.alpha)}, mean={self.mean():.6g})"


class PH(_PhaseType, ContinuousLaw):
    """A continuous phase-type distribution: P(X > x) = alpha exp(T x) 1.

    Parameters
    ----------
    alpha : array_like
        A probability vector.
    T : array_like
        A subgenerator in which every phase leads to an exit.
    normalize : bool
        Repair sums that are off by up to 10%, as those of rounded entries are.

    Examples
    --------
    >>> sf.PH([1, 0], [[-2, 2], [0, -2]])
    PH(phases=2, mean=1)
    """

    __slots__ = ()

    @classmethod
    def exponential(cls, rate: float) -> "PH":
        """The exponential distribution with mean ``1 / rate``."""
        return cls([1], [[-as_rate(rate)]])


class DPH(_PhaseType, DiscreteLaw):
    """A discrete phase-type distribution on 1, 2, ...: P(X > k) = alpha T^k 1.

    The parameters are those of `PH`, with a substochastic `T`.

    Examples
    --------
    >>> sf.DPH([1], [[0.5]]).pmf([1, 2, 3]).tolist()
    [0.5, 0.25, 0.125]
    """

    __slots__ = ()
