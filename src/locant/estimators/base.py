"""What the tracker asks of a filter."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from locant.data.prior import Prior
from locant.estimators.fixes import Fix, Gaussian
from locant.estimators.rows import Rows
from locant.numerics.compiler import Records


@dataclass(frozen=True, eq=False)
class Sighted(Prior):
    """What the opening of a track from bearings has found."""

    distance: float = 0.0
    """From the sensors. It sets the scale of the figures that a filter has to guess."""


class Filter(Protocol):
    """One tag's estimate, in the local frame.

    A start replaces any other since the last `run` of a measurement, so it can be repeated as more
    of a round arrives.
    """

    regimes: int

    @property
    def watch(self) -> Records:
        """Its `Watch`."""

    @property
    def doubt(self) -> float:
        """The share of its track for which it knew of a rival position."""

    def as_expected(self, heard: Records) -> Records:
        """For a fix: these without the errors that it has learned, and each with a deviation."""

    def predicted(self, last: Gaussian, since: float, time: float) -> Gaussian:
        """For a fix: where the tag should be by now, if its `last` row was at the time `since`."""

    def start_from_prior(self, prior: Prior, time: float) -> None: ...

    def start_from_fix(self, fix: Fix, heard: Records) -> None:
        """`heard` are the fix's measurements as they came."""

    def run(self, observations: Records, rows: Rows) -> int:
        """Take in observations in time order, and fill a row for each that ends one.

        Return how many it took: all, unless it needs a fix to go on.
        """

    def smooth(self, observations: Records, rows: Rows, restarts: Sequence[float]) -> None:
        """Improve the `rows` that it gave for `observations`, with hindsight.

        At each of the times `restarts`, the track owes nothing to the rows before.
        """
