"""Batches of arrivals, or of services."""

from abc import abstractmethod
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import (
    Array,
    as_distribution,
    as_probability,
    as_stack,
    as_vector,
    as_whole_number,
    read_only,
    require_doubles,
    side_by_side,
    unwrapped,
)
from ..errors import LimitError, ModelError
from . import _combining
from ._arrivals import DMAP, MAP
from ._markovian import MarkovianProcess, checked_matrices

_LONGEST_PMF = 2**21


def _coefficients(value: Any, name: str) -> list[Array]:
    array = as_stack(value, name)
    if array.ndim <= 1:
        array = array.reshape(-1, 1, 1)
    if array.ndim == 2 and array.size and array.shape[1] % len(array) == 0:
        return side_by_side(array, len(array))
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, None]
    if array.ndim != 3:
        raise ModelError(f"{name} has the shape {array.shape}, but must be a sequence of matrices")
    return list(array)


class _BatchArrivals(MarkovianProcess):
    __slots__ = ()
    _single: ClassVar[type[MAP] | type[DMAP]]

    @abstractmethod
    def __init__(self, D: ArrayLike, *, normalize: bool = False) -> None: ...

    @classmethod
    def batched(cls, process: MAP | DMAP, sizes: ArrayLike) -> Self:
        """Turns each arrival of `process` into a batch of k with probability ``sizes[k]``."""
        if not isinstance(process, cls._single):
            raise ModelError(f"process is a {type(process).__name__}, not a {cls._single.__name__}")
        shares = as_distribution(sizes, "sizes", as_vector(sizes, "sizes").size)
        return cls(_combining.split(process._matrices(), shares))

    @property
    def D(self) -> Array:
        """The matrices, by batch size."""
        return read_only(self._matrices())

    def superpose(self, other: "Self | MAP | DMAP") -> Self:
        """The arrivals of this and an independent process together."""
        if not isinstance(other, type(self) | self._single):
            raise ModelError(
                f"other is a {type(other).__name__}, which cannot join a {type(self).__name__}"
            )
        return type(self)(_combining.superposed(self.D, other._matrices(), self._discrete))

    def thin(self, keep: float) -> Self:
        """Keeps each member of each batch with this probability."""
        return type(self)(_combining.thinned(self.D, as_probability(keep, "keep")))

    def sample(
        self, size: int, random_state: Any = None, start: Any = "arrival"
    ) -> tuple[Any, Any]:
        """So many consecutive gaps, and the size of the batch that ends each."""
        gaps, kinds = self._events(size, random_state, start)
        return gaps, kinds + 1

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.D,)


class BMAP(_BatchArrivals):
    """A batch Markovian arrival process in continuous time.

    Parameters
    ----------
    D : sequence of array_like
        ``D[k]`` holds the rates of phase changes with a batch of ``k``. They sum to a generator.
    normalize : bool
        As for a `MAP`.

    Examples
    --------
    >>> sf.BMAP.batched(sf.MAP.poisson(2), [0, 0.5, 0.5])
    BMAP(phases=1, rate=3)
    """

    __slots__ = ("_blocks",)
    _discrete = False
    _single = MAP

    def __init__(self, D: ArrayLike, *, normalize: bool = False) -> None:
        self._blocks = checked_matrices(_coefficients(D, "D"), False, normalize)

    def _matrices(self) -> Array:
        return self._blocks


class DBMAP(_BatchArrivals):
    """A discrete-time batch Markovian arrival process.

    Parameters
    ----------
    D : sequence of array_like
        ``D[k]`` holds the probabilities of the phase changes with a batch of ``k``. Their sum is
        stochastic.
    normalize : bool
        Repair rows that miss their sum by up to 10%, as those of rounded entries do.

    Examples
    --------
    >>> sf.DBMAP([[[0.5, 0.25], [0, 0]], [[0.25, 0], [0, 0]], [[0, 0], [0.5, 0.5]]])
    DBMAP(phases=2, rate=0.833333)
    """

    __slots__ = ("_process",)
    _discrete = True
    _single = DMAP

    def __init__(self, D: ArrayLike, *, normalize: bool = False) -> None:
        self._process = _core.BatchProcess.of_terms(_coefficients(D, "D"), bool(normalize))

    def _matrices(self) -> Array:
        return np.array(self._process.terms)


class GeneratingMatrix:
    """Batches of any size, with the rational probability generating matrix ``N(z) D(z)^-1``.

    Parameters
    ----------
    numerator, denominator : sequence of array_like
        The coefficients of ``z^0, z^1, ...``: matrices, or numbers if there is one phase.

    Raises
    ------
    ModelError
        If it is not stochastic at z = 1, has a negative coefficient, or has a pole in the closed
        unit disc.

    Examples
    --------
    Geometric batches:

    >>> sf.GeneratingMatrix([0.25], [1, -0.75])
    GeneratingMatrix(phases=1, rate=3)
    """

    __slots__ = ("_process",)

    def __init__(self, numerator: ArrayLike, denominator: ArrayLike) -> None:
        self._process = _core.BatchProcess.of_fraction(
            _coefficients(numerator, "numerator"), _coefficients(denominator, "denominator")
        )

    @property
    def rate(self) -> float:
        """The long-run mean of the number in a slot."""
        return self._process.mean()

    @property
    def numerator(self) -> Array:
        return read_only(np.array(self._process.numerator))

    @property
    def denominator(self) -> Array:
        return read_only(np.array(self._process.denominator))

    def __reduce__(self) -> tuple[Any, ...]:
        return GeneratingMatrix, (self.numerator, self.denominator)

    def __repr__(self) -> str:
        try:
            rate = f"rate={self.rate:.6g}"
        except ModelError:
            rate = "reducible"
        return f"GeneratingMatrix(phases={self.denominator.shape[1]}, {rate})"


def as_batches(value: Any, name: str) -> DBMAP | GeneratingMatrix:
    """From a process, a constant, a pmf, or a discrete distribution."""
    if isinstance(value, DBMAP | GeneratingMatrix):
        return value
    if isinstance(value, DMAP):
        return DBMAP([value.D0, value.D1])
    if isinstance(value := unwrapped(value), Real):
        number = as_whole_number(value, name)
        require_doubles(40 * number, f"a constant batch of {number}")
        return DBMAP(np.arange(number + 1) == number)
    if hasattr(value, "pmf") and hasattr(value, "support"):
        return DBMAP(_tabulated_pmf(value, name))
    if not isinstance(value, list | tuple | np.ndarray):
        raise ModelError(
            f"{name} is a {type(value).__name__}, not a DBMAP, a GeneratingMatrix, a pmf, a whole "
            "number or a frozen discrete distribution"
        )
    array = as_stack(value, name)
    return DBMAP(array if array.ndim == 3 else as_distribution(array, name, array.size))


def _tabulated_pmf(law: Any, name: str) -> Array:
    """Up to where the probabilities underflow."""
    try:
        lowest, highest = law.support()
    except TypeError:
        raise ModelError(
            f"{name} is a distribution that has not been given its parameters"
        ) from None
    if not lowest >= 0:
        raise ModelError(
            f"{name} must not take negative values, but its support starts at {lowest}"
        )
    length = 64
    while length <= _LONGEST_PMF:
        pmf = np.asarray(law.pmf(np.arange(length)), dtype=float)
        if length > highest or (
            pmf.sum() > 0.5 and pmf[length // 2 :].max() < 1e-300 and highest == np.inf
        ):
            if not abs(pmf.sum() - 1) < 1e-9:
                raise ModelError(
                    f"the pmf of {name} sums to {pmf.sum():.14g} on 0, 1, 2, ..., not to 1"
                )
            kept: Array = pmf[: np.flatnonzero(pmf > 1e-300)[-1] + 1]
            return kept / float(kept.sum())
        length *= 2
    raise LimitError(
        f"the tail of {name} is too heavy: it goes on past the limit of {_LONGEST_PMF}"
    )
