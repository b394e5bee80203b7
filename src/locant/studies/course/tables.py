"""Tables 1 to 3 of Terala and Zhang's report, from the course's data for assignment 1."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from locant.data.poses import Markers
from locant.data.study import Comparison, Study
from locant.errors import InputError, warn
from locant.files import FilePath
from locant.rigid.pivot import calibrate_pivot
from locant.rigid.poses import as_matrices, relative_to
from locant.studies.course.data import CourseAnswers, CourseSet
from locant.studies.course.files import course_prefixes, read_course
from locant.studies.course.plots import marker_errors_plot
from locant.studies.course.solution import solve_course

_POINTS = ("EM post", "optical post", "first marker", "last marker")
_TABLE_1 = {
    "h": (
        (190.59, 200.21, 183.47),
        (395.81, 402.09, 192.61),
        (208.41, 209.14, 210.36),
        (694.31, 703.46, 699.96),
    ),
    "i": (
        (210.31, 192.19, 197.01),
        (399.88, 408.27, 194.15),
        (208.67, 208.04, 209.58),
        (700.90, 703.95, 693.82),
    ),
    "j": (
        (198.60, 205.02, 188.05),
        (408.50, 408.47, 203.17),
        (209.58, 209.41, 209.80),
        (701.76, 706.66, 689.17),
    ),
    "k": (
        (185.90, 200.30, 207.37),
        (396.66, 393.62, 191.14),
        (211.13, 211.35, 210.20),
        (694.26, 713.53, 691.93),
    ),
}
_ERRORS = ("mean x", "mean y", "mean z", "mean norm", "largest norm")
_TABLE_2 = {
    "a": (0, 0, 0, 0, 0.01),
    "b": (-0.02, 0.00, 0.03, 0.46, 0.79),
    "c": (1.03, 0.75, -0.44, 3.51, 7.09),
    "d": (0.00, 0.00, 0.00, 0.01, 0.03),
    "e": (1.01, -0.72, 1.09, 6.49, 16.44),
    "f": (0.94, 1.05, 1.09, 6.66, 17.47),
    "g": (-0.74, -0.35, -1.86, 6.55, 21.32),
    "h": (0.78, -2.26, -3.09, 19.98, 38.53),
    "i": (1.29, 1.14, -1.68, 6.64, 14.2),
    "j": (0.53, -0.41, 0.84, 4.38, 10.82),
    "k": (-0.92, 0.87, -0.77, 5.93, 15.00),
}
_TABLE_3 = {
    "a": (8.5e-6, 6.7e-6),
    "b": (9.1e-6, 6.8e-6),
    "c": (1.5e-3, 3.6e-6),
    "d": (1.0e-5, 8.3e-6),
    "e": (8.9e-3, 1.1e-5),
    "f": (4.9e-3, 8.3e-6),
    "g": (7.8e-3, 9.6e-6),
    "h": (8.0e-3, 1.3e-5),
    "i": (6.3e-3, 9.6e-6),
    "j": (4.5e-3, 3.3e-6),
    "k": (4.0e-3, 1.1e-5),
}


def navigation_study(folder: FilePath) -> Study:
    """`folder` holds the sets `pa1-debug-a` to `pa1-unknown-k`, or a folder that does."""
    folders = [Path(folder), *sorted(Path(folder).glob("*/"))]
    prefixes = {
        prefix.name[-1].lower(): prefix
        for place in reversed(folders)
        for prefix in course_prefixes(place)
        if prefix.name.lower().startswith("pa1-")
    }
    courses = {key: read_course(prefixes[key]) for key in _TABLE_2 if key in prefixes}
    if not courses:
        raise InputError(f"{folder} holds no data of assignment 1, such as pa1-debug-a-calbody.txt")
    if absent := [key for key in _TABLE_2 if key not in courses]:
        warn(f"{folder} lacks the sets {', '.join(absent)}")
    solved = {key: solve_course(course) for key, course in courses.items()}
    shown = "c" if "c" in solved else next(iter(solved))
    return Study(
        "Calibration of a stereotactic navigation system (Terala and Zhang, Tables 1 to 3)",
        "Registration and least-squares pivots on Russell Taylor's simulated data for Computer "
        "Integrated Surgery I. The published figures are for the sets of 2025.",
        (*_table_1(solved), *_table_2(solved), *_table_3(courses)),
        {
            "Error by marker and frame (Figure 3)": partial(
                marker_errors_plot, courses[shown].name, solved[shown]
            )
        },
        (
            "The report's EM posts differ from these by millimetres. Its Eq. 11 can return a "
            "reflection; the method here matches the instructor's posts on the debug sets.",
            "Table 3 is |Ax - b| / |b| for Eq. 13. It depends on those same fits, and on where "
            "the tracker's origin is, so only its order of magnitude carries over.",
        ),
    )


def _table_1(solved: dict[str, CourseAnswers]) -> Iterator[Comparison]:
    for key in (key for key in _TABLE_1 if key in solved):
        answers = solved[key]
        markers = answers.expected.reshape(-1, 3)
        points = (answers.em_post, answers.optical_post, markers[0], markers[-1])
        for name, published, measured in zip(_POINTS, _TABLE_1[key], points, strict=True):
            for axis, theirs, ours in zip("xyz", published, measured.tolist(), strict=True):
                yield Comparison(f"Table 1, set {key}: {name} {axis} (mm)", theirs, ours)


def _table_2(solved: dict[str, CourseAnswers]) -> Iterator[Comparison]:
    for key, answers in solved.items():
        measured = (*answers.mean_error, answers.error_norms.mean(), answers.error_norms.max())
        for name, theirs, ours in zip(_ERRORS, _TABLE_2[key], measured, strict=True):
            yield Comparison(f"Table 2, set {key}: {name} (mm)", theirs, float(ours))


def _table_3(courses: dict[str, CourseSet]) -> Iterator[Comparison]:
    for key, course in courses.items():
        em = as_matrices(Markers(course.em_probe))
        optical = relative_to(
            as_matrices(course.base_while_pivoting), as_matrices(Markers(course.optical_probe))
        )
        for name, poses, theirs in zip(
            ("EM", "optical"), (em, optical), _TABLE_3[key], strict=True
        ):
            misses = calibrate_pivot(poses, robust=False).residuals
            ours = float(np.linalg.norm(misses) / np.linalg.norm(poses[:, :3, 3]))
            yield Comparison(f"Table 3, set {key}: {name} relative residual", theirs, ours)
