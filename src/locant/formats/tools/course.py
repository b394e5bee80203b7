"""The files of Computer Integrated Surgery I: a line of counts and a name, then `x, y, z` rows."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from locant.data.arrays import Floats
from locant.data.poses import Markers, TrackedTools
from locant.errors import InputError, some_of
from locant.files import FilePath, read_text
from locant.formats.tools.coordinates import cut_short, refuse_cut_row, table_of
from locant.tables.table import ReadOptions

_HEADER = re.compile(r"\s*((?:\d{1,9}[ \t]*,[ \t]*){1,4})[^\n]*[a-z][^\n]*", re.I)
FIRST_FILES = ("calbody", "calreadings", "empivot", "optpivot")
SECOND_FILES = ("ct-fiducials", "em-fiducials", "em-nav")
_KIND = re.compile(rf"-({'|'.join(FIRST_FILES + SECOND_FILES)})s?\.txt$", re.I)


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
        return TrackedTools({"probe": Markers(file.groups(1)[0], unit="mm")})
    if len(file.rows) == sum(file.counts):
        raise InputError(f"{path} describes a body; a pivot needs an empivot or optpivot file")
    base, probe = file.groups(2)
    calbody = files_of(path).get("calbody") if _KIND.search(str(path)) else None
    body = read_course_file(calbody).groups(3, framed=False)[0] if calbody else base[0]
    return TrackedTools(
        {"probe": Markers(probe, unit="mm"), "base": Markers(base, body, "mm")}, reference="base"
    )


def read_course_file(path: Path) -> CourseFile:
    return parse_course_file(read_text(path), str(path))


def stem_of(prefix: FilePath) -> Path:
    """The prefix itself, from one with a hyphen after it or from the name of any of its files."""
    return Path(_KIND.sub("", str(prefix)).removesuffix("-"))


def files_of(prefix: FilePath) -> dict[str, Path]:
    """A data set's files by kind. Names vary from year to year in case, and in a doubled `s`."""
    stem = stem_of(prefix)
    return {
        kind: path
        for path, kind in course_files(stem.parent).items()
        if stem_of(path).name.lower() == stem.name.lower()
    }


def course_files(folder: Path) -> dict[Path, str]:
    paths = sorted(folder.iterdir()) if folder.is_dir() else []
    return {path: found[1].lower() for path in paths if (found := _KIND.search(path.name))}
