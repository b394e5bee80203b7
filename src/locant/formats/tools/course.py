"""The files of Computer Integrated Surgery I: a line of counts and a name, then `x, y, z` rows."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from locant.errors import InputError, some_of
from locant.formats.files import FilePath, read_text
from locant.formats.tables.table import ReadOptions
from locant.formats.tools.coordinates import cut_short, refuse_cut_row, table_of
from locant.model.arrays import Floats
from locant.model.course import CourseAnswers, CourseSet, Navigation
from locant.model.poses import Markers, TrackedTools

_HEADER = re.compile(r"\s*((?:\d{1,9}[ \t]*,[ \t]*){1,4})[^\n]*[a-z][^\n]*", re.I)
_FIRST = ("calbody", "calreadings", "empivot", "optpivot")
_SECOND = ("ct-fiducials", "em-fiducials", "em-nav")
_KIND = re.compile(rf"-({'|'.join(_FIRST + _SECOND)})s?\.txt$", re.I)


class CourseFile(NamedTuple):
    name: str
    counts: list[int]
    rows: Floats

    def groups(self, number: int, *, framed: bool = True) -> list[Floats]:
        """`number` groups of markers, each (frames, n, 3), or (n, 3) in a file without frames."""
        if len(self.counts) != number + framed or 0 in self.counts:
            raise InputError(
                f"{self.name}, line 1: expected {number + framed} counts above zero, not "
                f"{some_of(self.counts)}; is this the right file?"
            )
        sizes, frames = self.counts[:number], self.counts[-1] if framed else 1
        sign = f"line 1 promises {frames * sum(sizes):,} rows, and {len(self.rows):,} follow"
        if len(self.rows) < frames * sum(sizes):
            raise cut_short(self.name, sign)
        if len(self.rows) > frames * sum(sizes):
            raise InputError(f"{self.name}: unequal counts: {sign}")
        rows = self.rows.reshape(frames, -1, 3) if framed else self.rows
        return np.split(rows, np.cumsum(sizes)[:-1], axis=-2)


def is_course_file(text: str) -> bool:
    header = _HEADER.match(text[:1000])
    return header is not None and ".txt" in header[0].lower()


def parse_course_file(text: str, name: str) -> CourseFile:
    if not (header := _HEADER.match(text[:1000])):
        raise InputError(f"{name}, line 1: expected counts and a file name, as `6, 12, NAME.txt`")
    body = "\n" * header[0].count("\n") + text[header.end() :]
    if not body.strip():
        raise cut_short(name, "no rows follow the counts")
    table = table_of(body.encode(), name, ReadOptions(decimal="."))
    if len(table.headings) < 3:
        raise InputError(f"{table.where(0)}: expected x, y, z; is the file truncated?")
    refuse_cut_row(table, body.encode(), 2)
    rows = np.column_stack([table.require_complete(c, table.numbers(c)) for c in range(3)])
    return CourseFile(name, [int(count) for count in re.findall(r"\d+", header[1])], rows)


def course_tools(text: str, path: FilePath) -> TrackedTools:
    """An `empivot` or `optpivot` file. The latter takes the base's axes from its `calbody`."""
    file = parse_course_file(text, str(path))
    if len(file.counts) != 3:
        return TrackedTools({"probe": Markers(*file.groups(1))})
    if len(file.rows) == sum(file.counts):
        raise InputError(f"{path} describes a body; a pivot needs an empivot or optpivot file")
    base, probe = file.groups(2)
    calbody = _files_of(path).get("calbody") if _KIND.search(str(path)) else None
    body = _read(calbody).groups(3, framed=False)[0] if calbody else base[0]
    return TrackedTools({"probe": Markers(probe), "base": Markers(base, body)}, reference="base")


def read_course(prefix: FilePath) -> CourseSet:
    """The set whose files start with `prefix`, such as `data/pa1-debug-a`."""
    files, stem = _files_of(prefix), _stem(prefix)
    navigating = any(kind in files for kind in _SECOND)
    if absent := [kind for kind in _FIRST + _SECOND * navigating if kind not in files]:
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

    bodies = _read(files["calbody"]).groups(3, framed=False)
    readings = _read(files["calreadings"]).groups(3)
    for body, frames in zip(bodies, readings, strict=True):
        alike("calreadings", frames, "calbody", len(body))
    (probe,) = _read(files["empivot"]).groups(1)
    base, optical = _read(files["optpivot"]).groups(2)
    navigation = None
    if navigating:
        touches, targets = (
            alike(kind, _read(files[kind]).groups(1)[0], "empivot", probe.shape[1])
            for kind in _SECOND[1:]
        )
        (fiducials,) = _read(files["ct-fiducials"]).groups(1, framed=False)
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
    return sorted({_stem(path) for path in _course_files(Path(folder))})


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


def _read(path: Path) -> CourseFile:
    return parse_course_file(read_text(path), str(path))


def _stem(prefix: FilePath) -> Path:
    """The prefix itself, from one with a hyphen after it or from the name of any of its files."""
    return Path(_KIND.sub("", str(prefix)).removesuffix("-"))


def _files_of(prefix: FilePath) -> dict[str, Path]:
    """By kind. Names vary from year to year in case, and in a doubled `s`."""
    stem = _stem(prefix)
    return {
        kind: path
        for path, kind in _course_files(stem.parent).items()
        if _stem(path).name.lower() == stem.name.lower()
    }


def _course_files(folder: Path) -> dict[Path, str]:
    paths = sorted(folder.iterdir()) if folder.is_dir() else []
    return {path: found[1].lower() for path in paths if (found := _KIND.search(path.name))}
