"""A tracker's recording, in whichever form its content shows."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from locant.data.arrays import Floats
from locant.data.poses import Markers, TrackedTools, are_rigid
from locant.errors import InputError, counted, some_of, warn
from locant.files import is_path, name_of, read_bytes
from locant.formats.tools.coordinates import (
    by_frame,
    cut_short,
    numbers_of,
    numeric_columns,
    reading_of,
    refuse_cut_row,
    table_of,
    text_of,
    unit_of,
)
from locant.formats.tools.course import course_tools, is_course_file
from locant.formats.tools.plus import is_plus_sequence, parse_plus_sequence
from locant.tables.table import ReadOptions, Table, Tabular, read_table

_NDI_POSE = ["state", "q0", "qx", "qy", "qz", "tx", "ty", "tz"]
_QUATERNIONS = [
    *([f"{stem}{part}" for part in "xyzw"] for stem in ("q", "quat", "r", "rot", "rotation", "o")),
    *([f"{stem}{part}" for part in "xyzw"] for stem in ("orientation", "poseorientation")),
    ["qx", "qy", "qz", "q0"],
    ["qi", "qj", "qk", "qw"],
    ["i", "j", "k", "w"],
]
_ANGLES = (["roll", "pitch", "yaw"], ["rx", "ry", "rz"], ["azimuth", "elevation", "roll"])
_POSITIONS = [
    [f"{stem}{axis}" for axis in "xyz"] for stem in ("t", "", "translation", "poseposition")
]
_UNIT = 0.02
"""How far from 1 the length of a quaternion that was written with few digits may be."""


def read_poses(
    source: Tabular, tool: str | None = None, *, quaternion: str | None = None, **options: Any
) -> Floats:
    """One tool's (frames, 4, 4) poses or (frames, n, 3) markers; NaN where they are missing.

    `tool` is part of a name, for a file with several. Other options are those of `read_log`.
    """
    tools = read_tools(source, quaternion=quaternion, **options).tools
    poses = tools[find_tool(list(tools), tool or "", name_of(source, "the poses"))]
    return poses.frames if isinstance(poses, Markers) else poses


def read_tools(
    source: Tabular, *, quaternion: str | None = None, transpose: bool = False, **options: Any
) -> TrackedTools:
    """`quaternion` is the order, xyzw or wxyz, where headings do not give it; by default xyzw."""
    if quaternion not in (None, "xyzw", "wxyz"):
        raise InputError(f"the quaternion order must be xyzw or wxyz, not {quaternion!r}")
    name, reading = name_of(source, "the poses"), reading_of(options)
    tools: dict[str, Floats | Markers]
    if not is_path(source):
        tools = _tools_of_table(read_table(source, reading, name), b"", quaternion)
    elif Path(source).is_dir():
        tools = {"tool": _upright(_folder(Path(source), reading), name)}
    elif is_plus_sequence(data := read_bytes(source)):
        tools = {**parse_plus_sequence(data, name)}
    elif is_course_file(text := text_of(data, name, reading)):
        return course_tools(text, source)
    else:
        tools = _tools_of_table(table_of(data, name, reading), data, quaternion)
    for poses in tools.values():
        if transpose and not isinstance(poses, Markers):
            poses[:, :3, :3] = poses[:, :3, :3].mT.copy()
    return TrackedTools(tools)


def find_tool(names: list[str], wanted: str, source: str) -> str:
    """The name that is `wanted`, or else the only one that starts with it or holds it."""
    for pattern in ("^{}$", "^{}", "{}"):
        found = [name for name in names if re.search(pattern.format(re.escape(wanted)), name, re.I)]
        if len(found) == 1:
            return found[0]
    problem = f"has no single tool named like {wanted!r}" if wanted else "has several tools"
    raise InputError(f"{source} {problem}; choose from {some_of(map(repr, names), 10)}")


def _tools_of_table(table: Table, data: bytes, order: str | None) -> dict[str, Floats | Markers]:
    return {**_ndi_tools(table, data, order)} or {"tool": _from_table(table, data, order)}


def _ndi_tools(table: Table, data: bytes, order: str | None) -> dict[str, Floats]:
    """An NDI ToolBox export has a run of columns for each tool, led by its port."""
    keys = [heading.key for heading in table.headings]
    tools: dict[str, Floats] = {}
    for state in (c for c in range(len(keys)) if keys[c : c + 8] == _NDI_POSE):
        refuse_cut_row(table, data, min(state + 8, len(keys) - 1))
        ports = [table.headings[c].text for c in range(state) if keys[c].startswith("port")]
        name = " ".join(ports[-1].split()) if ports else "tool"
        values, states = numbers_of(table, range(state + 1, state + 8)), table.labels(state)
        values[np.char.upper(states.names)[states.codes] != "OK"] = np.nan
        name += f" #{len(tools) + 1}" * (name in tools)
        tools[name] = _matrices(values[:, 4:], values[:, [1, 2, 3, 0]])
    if tools:
        _prefer_headings(table, "wxyz", order)
    elif keys[0] == "tools":
        raise InputError(f"{table.name}: no State, Q0 ... Tz columns; export it with quaternions")
    return tools


def _from_table(table: Table, data: bytes, order: str | None) -> Floats | Markers:
    def first_named(choices: list[list[str]]) -> list[int]:
        found = ([c for c in map(table.find, names) if c is not None] for names in choices)
        return next((columns for columns in found if len(columns) == len(choices[0])), [])

    position, turn = first_named(_POSITIONS), first_named(_QUATERNIONS)
    if not turn and (turn := first_named([["q0", "q1", "q2", "q3"]])) and order != "xyzw":
        turn = [*turn[1:], turn[0]]
    if turn:
        headed = "wxyz" if turn[3] < turn[0] else "xyzw"
        _prefer_headings(table, headed, order)
        order = headed
    if position and turn:
        refuse_cut_row(table, data, max(position + turn))
        return _matrices(numbers_of(table, position), numbers_of(table, turn))
    columns = numeric_columns(table)
    if position and len(columns) < 7 and table.find("frame") is not None:
        refuse_cut_row(table, data, max(position))
        return Markers(by_frame(table, numbers_of(table, position)), unit=unit_of(table, position))
    if len(columns) >= 4:
        refuse_cut_row(table, data, columns[-1])
        values = numbers_of(table, columns)
        if (poses := _by_content(values, table, order)) is not None:
            return poses
        _refuse_angles(table)
        if (width := len(columns)) >= 9 and width % 3 < 2:
            return Markers(
                values[:, width % 3 :].reshape(len(values), -1, 3), unit=unit_of(table, columns)
            )
    raise InputError(
        f"{table.name}: found no poses in its {counted(len(columns), 'column')} of numbers; "
        "expected a position and a unit quaternion, 4x4 matrices, or x, y, z for each marker; "
        "name the columns as in --columns _,x,y,z,qx,qy,qz,qw"
    )


def _refuse_angles(table: Table) -> None:
    keys = {heading.key for heading in table.headings}
    for names in _ANGLES:
        if keys.issuperset(names):
            raise InputError(
                f"{table.name}: the angles {', '.join(names)} follow one of many conventions; "
                "export the poses with quaternions, or as matrices"
            )


def _prefer_headings(table: Table, headed: str, asked: str | None) -> None:
    if asked not in (None, headed):
        warn(
            f"{table.name}: its headings give the quaternion order {headed}, so {asked} was "
            "ignored; if they are wrong, rename them with --columns"
        )


def _by_content(values: Floats, table: Table, order: str | None) -> Floats | None:
    """Columns before the pose, such as a time, are ignored."""
    width = values.shape[1]
    if width == 4:
        matrices = _upright(values[: len(values) // 4 * 4].reshape(-1, 4, 4), table.name)
        if len(values) % 4 and are_rigid(matrices).any():
            raise cut_short(table.where(len(table) - 1), "the last matrix is incomplete")
        return matrices if are_rigid(matrices).any() else None
    padded = np.hstack([values, np.tile([0, 0, 0, 1], (len(values), 1))])
    for rows in (values, padded):  # a 4x4 on each line, or its first three rows
        if rows.shape[1] >= 16:
            matrices = _upright(rows[:, -16:].reshape(-1, 4, 4), table.name)
            if are_rigid(matrices).any():
                return matrices
    if width >= 12 and (poses := _beside_rotations(values[:, -12:])) is not None:
        return poses
    if (start := _quaternion_start(values)) is not None:
        before, after = start >= 3, start + 7 <= width
        if before == after:
            return None
        position = values[:, start - 3 : start] if before else values[:, start + 4 : start + 7]
        return _matrices(position, np.roll(values[:, start : start + 4], -(order == "wxyz"), 1))
    return None


def _beside_rotations(rows: Floats) -> Floats | None:
    """From 12 columns: a position, and before or after it a 3x3 rotation, row by row."""
    matrices = np.tile(np.eye(4), (len(rows), 1, 1))
    for position, turn in ((rows[:, :3], rows[:, 3:]), (rows[:, 9:], rows[:, :9])):
        matrices[:, :3, :3], matrices[:, :3, 3] = turn.reshape(-1, 3, 3), position
        if are_rigid(matrices).any():
            return matrices
    return None


def _quaternion_start(values: Floats) -> int | None:
    """The first of the four neighbouring columns that have unit length in most rows."""
    gaps = {}
    for start in range(values.shape[1] - 3):
        lengths = np.linalg.norm(values[:, start : start + 4], axis=1)
        if len(lengths := lengths[lengths > 0]) and (values.shape[1] != 7 or start in (0, 3)):
            gaps[start] = float(np.median(np.abs(lengths - 1)))
    best = min(reversed(gaps), key=gaps.__getitem__, default=None)
    return best if best is not None and gaps[best] < _UNIT / 2 else None


def _matrices(positions: Floats, quaternions: Floats) -> Floats:
    """From scalar-last quaternions; one that is not of unit length marks an invalid frame."""
    valid = np.abs(np.linalg.norm(quaternions, axis=1) - 1) < _UNIT
    valid &= ~np.isnan(positions).any(axis=1)
    matrices = np.tile(np.eye(4), (len(valid), 1, 1))
    matrices[:, :3, 3] = positions
    matrices[valid, :3, :3] = Rotation.from_quat(quaternions[valid]).as_matrix()
    matrices[~valid] = np.nan
    return matrices


def _upright(matrices: Floats, name: str) -> Floats:
    if are_rigid(matrices.mT).sum() <= are_rigid(matrices).sum():
        return matrices
    warn(f"{name}: the translations are in the last row, so the matrices were read transposed")
    return matrices.mT.copy()


def _folder(folder: Path, options: ReadOptions) -> Floats:
    """A 4x4 in each file of the commonest type, in the natural order of their names."""
    files = sorted(
        (path for path in folder.iterdir() if path.is_file() and not path.name.startswith(".")),
        key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(30), path.name),
    )
    if not files:
        raise InputError(f"{folder} holds no files")
    suffix = Counter(path.suffix for path in files).most_common(1)[0][0]
    if others := [path.name for path in files if path.suffix != suffix]:
        warn(f"{folder}: read the {suffix} files, and ignored {some_of(others)}")
    matrices = []
    for path in (path for path in files if path.suffix == suffix):
        table = table_of(data := read_bytes(path), str(path), options)
        columns = [column for column in range(len(table.headings)) if table.is_filled(column)]
        if len(table) * len(columns) != 16:
            raise InputError(
                f"{path}: expected one 4x4 matrix, not {counted(len(table), 'row')} of "
                f"{len(columns)}; is it truncated, or no pose?"
            )
        refuse_cut_row(table, data, columns[-1])
        matrices.append(numbers_of(table, columns).reshape(4, 4))
    return np.array(matrices)
