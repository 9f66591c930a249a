"""The blocks around level 0."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import Array, as_array, as_matrix, read_only
from ..errors import ModelError

_NAMES = ("down", "local", "up", "level1_local")


def optional_block(value: Any, name: str, shape: tuple[int, int] | None = None) -> Array:
    """The core takes an empty matrix for a block that is left out."""
    if value is None:
        return np.empty((0, 0))
    block = as_matrix(value, name, shape)
    if block.size == 0:
        raise ModelError(f"{name} is empty")
    return block


class Boundary:
    """The moves into, within and out of level 0, which may have any number of phases.

    Parameters
    ----------
    down : array_like
        From level 1 to level 0.
    local : array_like
        Within level 0.
    up : array_like
        From level 0 to level 1.
    level1_local : array_like, optional
        Within level 1, if that differs from the levels above.

    A chain needs the first three. In a marking, a block that is left out marks nothing, except that
    level 1 is then marked as the levels above are.
    """

    __slots__ = ("_blocks",)

    def __init__(
        self,
        *,
        down: ArrayLike | None = None,
        local: ArrayLike | None = None,
        up: ArrayLike | None = None,
        level1_local: ArrayLike | None = None,
    ) -> None:
        given = zip(_NAMES, (down, local, up, level1_local), strict=True)
        self._blocks = {
            name: as_array(block, f"boundary.{name}").copy()
            for name, block in given
            if block is not None
        }

    def _block(self, name: str) -> Array | None:
        return read_only(self._blocks[name]) if name in self._blocks else None

    @property
    def down(self) -> Array | None:
        return self._block("down")

    @property
    def local(self) -> Array | None:
        return self._block("local")

    @property
    def up(self) -> Array | None:
        return self._block("up")

    @property
    def level1_local(self) -> Array | None:
        return self._block("level1_local")

    def __repr__(self) -> str:
        shapes = (f"{name} of {block.shape}" for name, block in self._blocks.items())
        return f"Boundary({', '.join(shapes)})"


def core_boundary(boundary: Boundary | None, phases: int, *, whole: bool) -> _core.Boundary | None:
    """With `whole`, the boundary must be that of a chain, and not just a marking."""
    if boundary is None:
        return None
    if not isinstance(boundary, Boundary):
        raise ModelError(f"boundary is a {type(boundary).__name__}, not a Boundary")
    blocks = boundary._blocks
    missing = [name for name in _NAMES[:3] if name not in blocks]
    if whole and missing:
        raise ModelError(
            f"the boundary of a chain needs down, local and up, but lacks {missing[0]}"
        )
    size = {name: block.size // max(1, phases) for name, block in blocks.items()}
    shapes = {"down": (phases, size.get("down", 0)), "up": (size.get("up", 0), phases)}
    return _core.Boundary(
        *(optional_block(blocks.get(name), f"boundary.{name}", shapes.get(name)) for name in _NAMES)
    )
