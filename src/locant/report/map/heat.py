"""Where tags spend their time."""

from typing import Any

import numpy as np

from locant.data.arrays import Floats

CELLS_ACROSS = 80
MOST_CELLS = 20_000


class Heat:
    """Seconds in each square cell that has been visited. Cells merge as their number grows."""

    def __init__(self, extent: float) -> None:
        """`extent` is about how many metres across the site is."""
        self._size = 2.0 ** round(np.log2(max(extent, 1.0) / CELLS_ACROSS))
        self._cells, self._seconds = np.empty(0, complex), np.empty(0)

    def add(self, positions: Floats, seconds: Floats) -> None:
        cells = np.concatenate([self._cells, _cells(*positions.T[:2] / self._size)])
        seconds = np.concatenate([self._seconds, seconds])
        while True:
            cells, index = np.unique(cells, return_inverse=True)
            seconds = np.bincount(index, seconds, len(cells)).astype(float)
            if len(cells) <= MOST_CELLS:
                break
            cells, self._size = _cells(cells.real / 2, cells.imag / 2), 2 * self._size
        self._cells, self._seconds = cells, seconds

    def as_json(self) -> dict[str, Any]:
        """Each cell is its column, its row and its seconds."""
        cells = np.column_stack([self._cells.real, self._cells.imag, self._seconds.round(2)])
        return {"size": self._size, "cells": cells[cells[:, 2] > 0].tolist()}


def _cells(x: Floats, y: Floats) -> Any:
    """Column and row as one complex number, which sorts far faster than a pair."""
    return np.floor(x) + 1j * np.floor(y)
