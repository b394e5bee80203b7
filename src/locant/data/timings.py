"""What ranging devices record before it is a range, and ranges whose distance is known."""

from dataclasses import dataclass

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
