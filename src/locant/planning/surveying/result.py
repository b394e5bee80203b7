"""What a survey finds."""

import re
from dataclasses import dataclass

import numpy as np

from locant.model.arrays import Floats
from locant.model.site import Site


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

    @property
    def std(self) -> Floats:
        """(anchors, dimensions), in metres."""
        return np.asarray(np.sqrt(np.diagonal(self.covariance, 0, 1, 2).clip(0)))


def natural_order(name: str) -> tuple[list[str], str]:
    """A key that sorts A2 before A10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)], name
