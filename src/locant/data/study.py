"""The outcome of repeating one of the papers' experiments."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMNS = ("figure", "published", "measured", "spread")


@dataclass(frozen=True)
class Comparison:
    """One figure. Its name carries the unit."""

    name: str
    published: float | None
    measured: float
    spread: float | None = None
    """The standard deviation over runs."""

    @classmethod
    def over_runs(cls, name: str, published: float | None, values: ArrayLike) -> Self:
        runs = np.asarray(values, dtype=np.float64)
        return cls(name, published, float(runs.mean()), float(runs.std()))

    def described(self) -> tuple[str, ...]:
        """A row under `COLUMNS`."""
        published = "-" if self.published is None else f"{self.published:g}"
        spread = "" if self.spread is None else f"{self.spread:.2g}"
        return self.name, published, f"{self.measured:.5g}", spread


@dataclass(frozen=True)
class Study:
    title: str
    method: str
    """The set-up, in a few sentences."""
    comparisons: tuple[Comparison, ...]
    plots: Mapping[str, Callable[[], "Figure"]] = field(default_factory=dict)
    """By caption; drawn only if a report is wanted."""
    remarks: tuple[str, ...] = ()
