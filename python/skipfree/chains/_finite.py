"""Small tools for a finite Markov chain."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import as_nonnegative, as_whole_numbers
from .._arrays import Array, as_matrix, read_only
from .._generators import complete_diagonal
from ..errors import ModelError
from ..linalg import MMatrixLU


class FiniteChain:
    """A finite Markov chain. Its results are subtraction-free.

    Parameters
    ----------
    matrix : array_like
        A stochastic matrix or a generator.
    normalize : bool
        As for a `QBD`.

    Examples
    --------
    >>> chain = sf.FiniteChain([[0, 1, 0], [0, 0, 1], [1, 0, 0]])
    >>> chain.censored([0, 2]).matrix.tolist(), chain.time_stationary([1, 1, 2]).tolist()
    ([[0.0, 1.0], [1.0, 0.0]], [0.25, 0.25, 0.5])
    """

    __slots__ = ("_continuous", "_matrix")

    def __init__(self, matrix: ArrayLike, *, normalize: bool = False) -> None:
        self._matrix, self._continuous = _core.checked_chain(
            as_matrix(matrix, "matrix"), bool(normalize)
        )

    @property
    def matrix(self) -> Array:
        return read_only(self._matrix)

    @property
    def continuous(self) -> bool:
        """Whether time is continuous."""
        return self._continuous

    def stationary(self) -> Array:
        """The stationary law. Raises `ModelError` if there are several closed classes."""
        return _core.stationary_vector(
            self._matrix if self._matrix.any() else np.eye(len(self._matrix))
        )

    def censored(self, states: ArrayLike) -> "FiniteChain":
        """The chain watched only while it is in these states, which keep the order given."""
        kept, size = np.array(as_whole_numbers(states, "states")), len(self._matrix)
        if max(kept) >= size or len(set(kept)) < len(kept):
            raise ModelError(f"states must be distinct and below {size}")
        moves = self._matrix[np.ix_(kept, kept)]
        sources = np.isin(np.arange(size), kept).astype(float)
        hidden = np.setdiff1d(_core.reachable(self._matrix, sources), kept)
        if hidden.size:
            back = self._matrix[np.ix_(hidden, kept)]
            try:
                returns = MMatrixLU(-self._matrix[np.ix_(hidden, hidden)], back.sum(axis=1)).solve(
                    back
                )
            except ModelError:
                raise ModelError("the chain can leave these states for good") from None
            moves += self._matrix[np.ix_(kept, hidden)] @ returns
        if self._continuous:
            complete_diagonal(moves, np.zeros(len(moves)))
        return FiniteChain(moves)

    def time_stationary(self, times: ArrayLike) -> Array:
        """The share of time in each state of a process in which this chain is embedded.

        Parameters
        ----------
        times : array_like
            For a semi-Markov process, the mean stay in each state. For a Markov regenerative one, a
            matrix: the mean time in state j during a period that starts in state i.
        """
        if self._continuous:
            raise ModelError("an embedded chain has a stochastic matrix, not a generator")
        means, visits = as_nonnegative(times, "times"), self.stationary()
        if means.ndim not in (1, 2) or len(means) != len(visits):
            raise ModelError(
                f"times has the shape {means.shape}, but the chain has {len(visits)} states"
            )
        shares = visits * means if means.ndim == 1 else visits @ means
        if not shares.any():
            raise ModelError("times is zero for every state that recurs")
        return np.asarray(shares / shares.sum())

    def __repr__(self) -> str:
        time = "continuous" if self._continuous else "discrete"
        return f"FiniteChain({len(self._matrix)} states, {time} time)"
