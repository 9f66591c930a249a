"""The result of a fit, and how close it is to the data."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np

from .._arguments import Array, as_choice
from .._plot import draw
from ..processes import DPH, MAP, PH
from ._targets import Target

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Model = TypeVar("Model", PH, DPH, MAP)


class Distances(NamedTuple):
    """Between the data, with the density f and the cdf F, and the fit, with g and G.

    A sample has no density, so the last two compare the probabilities of about sqrt(n) bins that
    hold equal shares of it.
    """

    squared_cdf: float
    """The integral of (F - G)^2, in the unit of the data."""
    density: float
    """The integral of ``abs(f - g)``."""
    relative_entropy: float
    """The integral of f log(f / g)."""


@dataclass(frozen=True, eq=False)
class Fit(Generic[Model]):
    """A fitted model."""

    model: Model
    log_likelihood: float
    """The total over the data. For a density, the mean."""
    parameters: int
    """Those that the data can identify."""
    iterations: int
    converged: bool
    """False if `max_iterations` ended the climb. The model is then the best so far."""
    initial: Array = field(repr=False)
    """The phases in which the likelihood starts. For a MAP they are fitted too."""
    step: float
    """The time that a unit of the model stands for: 1, except for a DPH."""
    _target: Target = field(repr=False)

    @property
    def aic(self) -> float | None:
        """Akaike's criterion, of which less is better. None for a density, which has no size."""
        return None if self._target.is_law else 2 * self.parameters - 2 * self.log_likelihood

    def _marginal(self) -> PH | DPH:
        return self.model.marginal() if isinstance(self.model, MAP) else self.model

    def _bins(self, most: float) -> tuple[Array, Array, Array]:
        """Upper edges, and the probabilities of the data and the model up to each and beyond."""
        points, tails = self._target.steps()
        if len(points) > most:
            chosen = np.searchsorted(-tails, np.linspace(-1, -tails[-1], int(most) + 1)[1:])
            points, tails = (
                column[np.union1d(chosen, len(tails) - 1)] for column in (points, tails)
            )
        if not isinstance(self.model, DPH):
            points, tails = points[points > 0], tails[points > 0]
        law = self._marginal()
        below, above = (
            np.concatenate([[0], law.cdf(points), [1]]),
            np.concatenate([[1], law.sf(points), [0]]),
        )
        fitted = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above))
        return points, -np.diff(tails, prepend=1, append=0), fitted

    def distances(self) -> Distances:
        """The three distances in Telek's notes. For a MAP they are those of a single gap."""
        law, (points, tails) = self._marginal(), self._target.steps()
        end = points[-1] if tails[-1] > 0 else max(points[-1], law.isf(1e-9))
        grid = np.union1d(
            points, np.append(0, np.geomspace(min(law.ppf(1e-6) or 1, end), end, 4000))
        )
        if isinstance(law, DPH):
            grid = np.union1d(np.floor(grid), np.arange(min(end, 4000)))
        middles = (grid[:-1] + grid[1:]) / 2
        if self._target.edges is None:
            seen = np.append(1, tails)[np.searchsorted(points, middles)]
        else:
            seen = np.interp(middles, points, tails)
        squared = self.step * float((seen - law.sf(middles)) ** 2 @ np.diff(grid))
        _, data, fitted = self._bins(
            math.inf if self._target.is_law else math.sqrt(len(self._target.values)) + 1
        )
        held = data > 0
        entropy = data[held] @ np.log(data[held] / np.maximum(fitted[held], 1e-300))
        return Distances(squared, float(abs(data - fitted).sum()), max(0.0, float(entropy)))

    def plot(self, kind: str = "sf", *, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the fit against the data: the ``"sf"``, ``"cdf"``, or ``"pdf"`` (also ``"pmf"``).

        For a MAP, ``"autocorrelation"`` draws that of the gaps. `style` is for the line of the fit.
        """
        kinds = ["sf", "cdf", "pdf", "pmf"] + ["autocorrelation"] * isinstance(self.model, MAP)
        as_choice(kind, "kind", dict.fromkeys(kinds))
        law, label, data_style = self._marginal(), "time", {"drawstyle": "steps-post"}
        if isinstance(law, DPH):
            style = {"drawstyle": "steps-mid" if kind in ("pdf", "pmf") else "steps-post", **style}
        if isinstance(self.model, MAP) and kind == "autocorrelation":
            gaps = self._target.values - self._target.values.mean()
            lags = np.arange(1, min(50, len(gaps) - 1) + 1)
            seen = np.array([gaps[k:] @ gaps[:-k] for k in lags]) / (gaps @ gaps or 1)
            at = x = lags.astype(float)
            fitted, label, data_style = (
                self.model.autocorrelation(x),
                "lag",
                {"marker": ".", "linestyle": ""},
            )
        else:
            at, tails = self._target.steps()
            shown = np.flatnonzero(tails > (1e-6 if self._target.is_law else 0))
            at, tails = at[: len(shown) + 1], tails[: len(shown) + 1]
            seen = tails if kind == "sf" else 1 - tails
            if kind in ("pdf", "pmf"):
                upper, masses, _ = self._bins(
                    200 if self._target.is_law else min(40, math.sqrt(len(self._target.values)) + 1)
                )
                at = np.append(at[0] - 1 if isinstance(law, DPH) else 0, upper)
                seen = np.append(masses[:-1] / np.diff(at), 0)
                at = np.minimum(
                    at + 0.5 * isinstance(law, DPH),
                    max(law.isf(1e-3) + 0.5 * isinstance(law, DPH), at[-2]),
                )
            x = np.linspace(0, at[-1], 1000)
            x = np.unique(np.floor(x)) if isinstance(law, DPH) else x
            fitted = law._form.evaluate(x)[{"cdf": 1, "sf": 2}.get(kind, 0)]
        ax = draw(
            ax,
            self.step * at,
            seen,
            (label, kind),
            {"color": "gray", "label": "data", **data_style},
        )
        draw(ax, self.step * x, fitted, (label, kind), {"label": "fit", **style})
        if kind == "sf":
            ax.set_yscale("log", nonpositive="mask")
        ax.legend()
        return ax
