"""An update's measurements and rows, tag after tag.

A live feed brings many tags with a row or two each, so all that can be is done for all at once.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from locant.data.arrays import Floats, Indices, Mask, ends_of_runs
from locant.data.labels import Labels
from locant.estimators.rows import Rows
from locant.numerics.compiler import Records, joined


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

    def each(self) -> Iterator[TagBatch]:
        """Views, through which a filter fills the rows."""
        lasts = np.flatnonzero(ends_of_runs(self.tag.codes))
        row_stops = np.cumsum(self.observations["ends_row"])[lasts].tolist()
        start = row = 0
        for tag, last, row_stop in zip(self.tag[lasts], lasts.tolist(), row_stops, strict=True):
            own = slice(start, last + 1)
            rows = self.rows.part(slice(row, row_stop), own)
            yield TagBatch(tag, self.time[own], self.observations[own], rows)
            start, row = last + 1, row_stop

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
