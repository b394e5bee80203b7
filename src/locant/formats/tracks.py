"""Reading and writing tracks and ground truths."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from locant.data.arrays import Floats
from locant.data.track import AXES, REGIMES, Track, covariance_names
from locant.files import FilePath
from locant.formats.log_tables import read_times_and_tags
from locant.tables.table import ReadOptions, Table, Tabular, read_table
from locant.tables.writing import Columns, write_table

ROWS_AT_A_TIME = 100_000


def read_track(source: Tabular, **options: Any) -> Track:
    """From a table with at least `time,x,y`; the options are those of `read_log`."""
    if isinstance(source, Track):
        return source
    table = read_table(source, ReadOptions.of(options))
    if (
        not table.has_header
        and isinstance(source, np.ndarray | list)
        and len(table.headings) in (3, 4)
    ):
        table.name_columns(["time", *AXES][: len(table.headings)])
    time, tag, faults = read_times_and_tags(table)
    z = table.find("z")
    axes = AXES if z is not None and table.is_filled(z) else AXES[:2]
    table.require_like_units(table.require("x"), *map(table.find, axes))
    state = []
    for axis in axes:
        column = table.require(axis)
        state.append(table.lengths(column))
        faults[column] = ~np.isfinite(state[-1])
    state += [_optional(table, f"v{axis}") for axis in axes]

    covariance = None
    if all(table.find(name) is not None for name in ("var_x", "cov_xy", "var_y")):
        covariance = np.empty((len(table), len(state), len(state)))
        for name, (i, j) in covariance_names(len(axes)).items():
            covariance[:, i, j] = covariance[:, j, i] = _optional(table, name)
    regimes = None
    if table.find(f"p_{REGIMES[0]}") is not None:
        regimes = np.column_stack([_optional(table, f"p_{name}") for name in REGIMES])
    track = Track(time, tag, np.column_stack(state), covariance, regimes)[table.keep(faults)]
    return track[np.argsort(track.time, kind="stable")]


def write_track(track: Track, path: FilePath) -> None:
    """Parquet if `path` ends so, else CSV."""
    write_table(path, track_parts(track))


def track_parts(track: Track) -> Iterator[Columns]:
    """A track's columns, in pieces small enough to hold as text."""
    for start in range(0, max(len(track), 1), ROWS_AT_A_TIME):
        yield track[start : start + ROWS_AT_A_TIME].columns()


def _optional(table: Table, name: str) -> Floats:
    column = table.find(name)
    return np.full(len(table), np.nan) if column is None else table.numbers(column)
