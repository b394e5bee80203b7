"""An update's measurements and rows, tag after tag.

A live feed brings many tags with a row or two each, so all that can be is done for all at once.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from locant.data.arrays import Floats, Indices, Mask
from locant.data.labels import Labels
from locant.estimators.rows import Rows
from locant.numerics.compiler import Integers, Records, joined


class TagBatch(NamedTuple):
    """One tag's part."""

    tag: str
    time: Floats
    observations: Records
    rows: Rows

    @classmethod
    def concatenate(cls, parts: Sequence["TagBatch"]) -> "TagBatch":
        return cls(parts[0].tag, *_concatenated(parts))


class Batch(NamedTuple):
    tag: Labels
    time: Floats
    """On the log's clock; the observations' own times are on their tag's."""
    observations: Records
    rows: Rows

    @classmethod
    def of(cls, parts: Sequence[TagBatch]) -> "Batch":
        codes = np.repeat(np.arange(len(parts), dtype=np.int32), [len(part.time) for part in parts])
        return cls(Labels(codes, tuple(part.tag for part in parts)), *_concatenated(parts))

    def starts(self) -> Integers:
        """(tags + 1, 2): each tag's first observation and first row, and then the ends."""
        starts = np.zeros((len(self.tag.names) + 1, 2), np.int64)
        starts[:, 0] = np.searchsorted(self.tag.codes, np.arange(len(starts)))
        starts[:, 1] = np.append(0, np.cumsum(self.observations["ends_row"]))[starts[:, 0]]
        return starts

    def part(self, code: int, starts: Indices) -> TagBatch:
        """Views, through which a filter fills the rows."""
        (first, row), (stop, row_stop) = starts[code : code + 2].tolist()
        own, rows = slice(first, stop), slice(row, row_stop)
        name = self.tag.names[code]
        return TagBatch(name, self.time[own], self.observations[own], self.rows.part(rows, own))

    def each(self) -> Iterator[TagBatch]:
        starts = self.starts()
        return (self.part(code, starts) for code in np.flatnonzero(np.diff(starts[:, 0])).tolist())

    def found(self, allotted: Mask) -> "Batch":
        """Without the rows before a first fix, and without the tags that have none yet.

        `allotted` marks the observations that would have ended a row.
        """
        ends_row = self.observations["ends_row"]
        filled = ends_row[allotted]
        if filled.all():
            return self
        kept = np.isin(self.tag.codes, self.tag.codes[ends_row])
        rows = self.rows.part(filled, kept)
        return Batch(self.tag[kept], self.time[kept], self.observations[kept], rows)


def by_name(tag: Labels) -> tuple[Labels, Indices]:
    """The column sorted, with only the names that occur; and the stable order that sorts it."""
    occurring = sorted(np.flatnonzero(np.bincount(tag.codes)).tolist(), key=tag.names.__getitem__)
    ranks = np.zeros(len(tag.names), np.int32)
    ranks[occurring] = np.arange(len(occurring))
    codes = ranks[tag.codes]
    order = np.argsort(codes, kind="stable")
    return Labels(codes[order], tuple(tag.names[code] for code in occurring)), order


def _concatenated(parts: Sequence[TagBatch]) -> tuple[Floats, Records, Rows]:
    return (
        np.concatenate([part.time for part in parts]),
        joined([part.observations for part in parts]),
        Rows(*map(np.concatenate, zip(*(part.rows for part in parts), strict=True))),
    )
