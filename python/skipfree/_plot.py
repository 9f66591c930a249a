"""Draws results. Matplotlib is optional, and is imported on first use."""

from typing import TYPE_CHECKING, Any

from ._arguments import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw(
    ax: "Axes | None", x: Array, y: Array, labels: tuple[str, str], style: dict[str, Any]
) -> "Axes":
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError("plotting needs matplotlib: pip install matplotlib") from error
        ax = pyplot.gca()
    ax.plot(x, y, **style)
    ax.set(xlabel=labels[0], ylabel=labels[1])
    return ax
