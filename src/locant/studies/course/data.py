"""A data set of the course Computer Integrated Surgery I, and its answers. Millimetres."""

from dataclasses import dataclass

import numpy as np

from locant.data.arrays import Floats
from locant.data.distortion import Distortion
from locant.data.poses import Markers


@dataclass(frozen=True, eq=False)
class Navigation:
    """What assignment 2 adds."""

    ct_fiducials: Floats
    at_fiducials: Floats
    """G, (fiducials, n, 3): the EM probe's markers while it touches each one."""
    at_targets: Floats
    """G, (frames, n, 3): likewise, at the points to be found in CT."""


@dataclass(frozen=True, eq=False)
class CourseSet:
    name: str
    base: Markers
    """D and d: the optical markers on the EM tracker's base."""
    calibration_object: Markers
    """A and a: its optical markers."""
    em_body: Floats
    """c: its EM markers, in its own axes."""
    em_readings: Floats
    """C, (frames, n, 3): those as the EM tracker measured them."""
    em_probe: Floats
    """G, while it pivots."""
    optical_probe: Floats
    """H, while it pivots."""
    base_while_pivoting: Markers
    navigation: Navigation | None = None


@dataclass(frozen=True, eq=False)
class CourseAnswers:
    """In the EM tracker's axes, but for the tips."""

    expected: Floats
    """(frames, n, 3): where the EM markers should have been measured (Eq. 14)."""
    errors: Floats
    """Measured less expected (Eq. 15)."""
    em_post: Floats
    optical_post: Floats
    distortion: Distortion | None = None
    """If there is one, it was applied to the EM post and the tips."""
    tips: Floats | None = None
    """In CT."""
    ct_fre: float | None = None

    @property
    def mean_error(self) -> Floats:
        """Eq. 16."""
        return np.asarray(self.errors.mean(axis=(0, 1)))

    @property
    def error_norms(self) -> Floats:
        """(frames, n); Eq. 17 is the largest."""
        return np.asarray(np.linalg.norm(self.errors, axis=2))
