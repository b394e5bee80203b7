"""What a survey finds, and what both kinds of survey share."""

import re
from dataclasses import dataclass

import numpy as np

from locant.data.arrays import Floats
from locant.data.site import Site
from locant.errors import InputError

CLEAR_LEAD = 3.0
"""Of one fit over another, as a logarithm: odds of 20 to 1."""
OTHER_UNIT = 25.0
"""Sizes that differ by this factor are in different units."""


@dataclass(frozen=True, eq=False)
class Survey:
    site: Site
    covariance: Floats
    """(anchors, dimensions, dimensions), of each place in the survey's frame."""
    frame: str
    """How the origin and the axes were fixed, in words."""
    range_noise: float
    """Metres: the standard deviation that the covariance rests on."""
    outliers: tuple[tuple[str, str, float], ...] = ()
    """The pairs of anchors that were left out, and by how many metres each was too long."""
    offset: float | None = None
    """Metres by which all ranges between anchors were too long; None for a known path."""
    offset_std: float | None = None
    """Zero if the offset was stated."""
    undecided: tuple[str, ...] = ()
    """The anchors that could be on either side of a flat path."""

    @property
    def std(self) -> Floats:
        """(anchors, dimensions), in metres."""
        return np.asarray(np.sqrt(np.diagonal(self.covariance, 0, 1, 2).clip(0)))


def require_one_unit(by_ranges: float, by_places: float, places: str) -> None:
    """Compare one size as the ranges give it and as known places do; 0 says nothing."""
    if by_ranges and by_places and not 1 / OTHER_UNIT < by_ranges / by_places < OTHER_UNIT:
        size = "large" if by_ranges > by_places else "small"
        raise InputError(
            f"the ranges are far too {size} for {places}; if either is not in metres, state its "
            "unit in the heading, as in 'range [mm]' or 'x [cm]'"
        )


def natural_order(name: str) -> tuple[list[str], str]:
    """A key that sorts A2 before A10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)], name
