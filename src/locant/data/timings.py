"""What ranging devices record before it is a range, and ranges whose distance is known."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from locant.data.arrays import Floats, Selection
from locant.data.labels import Labels


@dataclass(frozen=True, eq=False)
class Timings:
    """A row for each two-way exchange."""

    time: Floats
    tag: Labels
    anchor: Labels
    values: Floats
    """(n, 4) or (n, 6) timestamps, tx1, rx1, tx2, ...; or (n, 1) round-trip counts."""
    clock_offset: Floats | None = None
    """In ppm."""
    true_range: Floats | None = None

    @property
    def are_counts(self) -> bool:
        return bool(self.values.shape[1] == 1)

    @classmethod
    def concatenate(cls, parts: Sequence["Timings"]) -> "Timings":
        """Several tables as one. Where one lacks clock offsets they are 0, and true ranges NaN."""

        def joined(name: str, absent: float) -> Floats | None:
            columns = [getattr(part, name) for part in parts]
            if all(column is None for column in columns):
                return None
            pairs = zip(parts, columns, strict=True)
            return np.concatenate(
                [np.full(len(p.time), absent) if c is None else c for p, c in pairs]
            )

        return cls(
            np.concatenate([part.time for part in parts]),
            Labels.concatenate([part.tag for part in parts]),
            Labels.concatenate([part.anchor for part in parts]),
            np.concatenate([part.values for part in parts]),
            joined("clock_offset", 0.0),
            joined("true_range", np.nan),
        )

    def __getitem__(self, rows: Selection) -> "Timings":
        return Timings(
            self.time[rows],
            self.tag[rows],
            self.anchor[rows],
            self.values[rows],
            None if self.clock_offset is None else self.clock_offset[rows],
            None if self.true_range is None else self.true_range[rows],
        )


UNNAMED_ANCHOR = "anchor"
"""The name of the one anchor of a table that names none."""
