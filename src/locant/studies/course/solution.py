"""The course's two assignments, from the parts in this package (the report's Section 4)."""

from dataclasses import replace

import numpy as np

from locant.data.arrays import Floats
from locant.data.poses import Markers
from locant.errors import InputError
from locant.rigid.distortion import fit_distortion
from locant.rigid.pivot import calibrate_pivot
from locant.rigid.poses import as_matrices, body_of, relative_to
from locant.rigid.registration import register
from locant.studies.course.data import CourseAnswers, CourseSet


def expected_markers(course: CourseSet) -> Floats:
    """Eq. 14: the EM markers where the optical tracker says that they are."""
    poses = relative_to(as_matrices(course.base), as_matrices(course.calibration_object))
    return course.em_body @ poses[:, :3, :3].mT + poses[:, None, :3, 3]


def solve_course(course: CourseSet, *, correct: bool = False) -> CourseAnswers:
    """As the course prescribes: a probe's shape is its first frame, and pivots use every frame.

    The distortion is corrected if asked, and always where the set has navigation data.
    """
    expected = expected_markers(course)
    probe, distortion = course.em_probe, None
    if correct or course.navigation:
        distortion = fit_distortion(course.em_readings, expected)
        probe = distortion.correct(probe, "pivot marker")
    body = body_of(probe[:1])
    em = calibrate_pivot(Markers(probe, body), robust=False)
    optical_probe = Markers(course.optical_probe, body_of(course.optical_probe[:1]))
    optical = calibrate_pivot(optical_probe, course.base_while_pivoting, robust=False)
    answers = CourseAnswers(
        expected, course.em_readings - expected, em.pivot, optical.pivot, distortion
    )
    if not (course.navigation and distortion):
        return answers

    def tips(frames: Floats, name: str) -> Floats:
        poses = register(body, distortion.correct(frames, name))
        if not poses.usable.all():
            raise InputError(f"{course.name}: the {name}s of a frame give no pose")
        return np.asarray(poses.transform.apply(em.tip))

    navigation = course.navigation
    to_ct = register(tips(navigation.at_fiducials, "fiducial marker"), navigation.ct_fiducials)
    in_ct = to_ct.transform.apply(tips(navigation.at_targets, "navigation marker"))
    return replace(answers, tips=in_ct, ct_fre=float(to_ct.fre))
