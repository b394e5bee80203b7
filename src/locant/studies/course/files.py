"""A whole set of the course's files in, and its answers out."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from locant.data.arrays import Floats
from locant.data.poses import Markers
from locant.errors import InputError, some_of
from locant.files import FilePath
from locant.formats.tools.course import (
    FIRST_FILES,
    SECOND_FILES,
    course_files,
    files_of,
    read_course_file,
    stem_of,
)
from locant.studies.course.data import CourseAnswers, CourseSet, Navigation


def read_course(prefix: FilePath) -> CourseSet:
    """The set whose files start with `prefix`, such as `data/pa1-debug-a`."""
    files, stem = files_of(prefix), stem_of(prefix)
    navigating = any(kind in files for kind in SECOND_FILES)
    if absent := [kind for kind in FIRST_FILES + SECOND_FILES * navigating if kind not in files]:
        others = course_prefixes(prefix if Path(prefix).is_dir() else stem.parent)
        hint = (
            f"; the sets there are {some_of(other.name for other in others)}"
            if others and not files
            else ""
        )
        raise InputError(f"there is no {stem}-{absent[0]}.txt{hint}")

    def alike(kind: str, points: Floats, source: str, count: int) -> Floats:
        if points.shape[-2] != count:
            raise InputError(
                f"{files[kind]}: unequal counts: {points.shape[-2]} points where "
                f"{files[source].name} has {count}"
            )
        return points

    bodies = read_course_file(files["calbody"]).groups(3, framed=False)
    readings = read_course_file(files["calreadings"]).groups(3)
    for body, frames in zip(bodies, readings, strict=True):
        alike("calreadings", frames, "calbody", len(body))
    (probe,) = read_course_file(files["empivot"]).groups(1)
    base, optical = read_course_file(files["optpivot"]).groups(2)
    navigation = None
    if navigating:
        touches, targets = (
            alike(kind, read_course_file(files[kind]).groups(1)[0], "empivot", probe.shape[1])
            for kind in SECOND_FILES[1:]
        )
        (fiducials,) = read_course_file(files["ct-fiducials"]).groups(1, framed=False)
        alike("ct-fiducials", fiducials, "em-fiducials", len(touches))
        navigation = Navigation(fiducials, touches, targets)
    return CourseSet(
        name=stem.name,
        base=Markers(readings[0], bodies[0]),
        calibration_object=Markers(readings[1], bodies[1]),
        em_body=bodies[2],
        em_readings=readings[2],
        em_probe=probe,
        optical_probe=optical,
        base_while_pivoting=Markers(alike("optpivot", base, "calbody", len(bodies[0])), bodies[0]),
        navigation=navigation,
    )


def course_prefixes(folder: FilePath) -> list[Path]:
    return sorted({stem_of(path) for path in course_files(Path(folder))})


def answer_files(name: str, answers: CourseAnswers) -> dict[str, str]:
    """The text of each output file, by its name."""
    frames, markers = answers.errors.shape[:2]
    posts = np.vstack([answers.em_post, answers.optical_post, *answers.expected])
    files = {f"{name}-output1.txt": _text(f"{markers}, {frames}, {name}-output1.txt", posts)}
    if answers.tips is not None:
        header = f"{len(answers.tips)}, {name}-output2.txt"
        files[f"{name}-output2.txt"] = _text(header, answers.tips)
    files[f"{name}-errors.txt"] = _text(
        f"{markers}, {frames}, {name}-errors.txt", answers.errors.reshape(-1, 3)
    )
    return files


def _text(header: str, rows: Iterable[Floats]) -> str:
    return "".join([f"{header}\n", *(f"{x:z8.2f}, {y:z8.2f}, {z:z8.2f}\n" for x, y, z in rows)])
