"""Crossings as a table, whose columns depend on the site alone."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from locant.beams.crossing import FIGURES, Crossing
from locant.beams.lanes import find_lanes
from locant.data.labels import Labels
from locant.data.site import Site
from locant.tables.writing import Columns


def gates_of(site: Site) -> list[str]:
    """The links at which a crossing can have a speed of its own."""
    return [site.links[link].id for lane in find_lanes(site) for link in lane.links]


def crossing_columns(crossings: Sequence[Crossing], gates: Sequence[str]) -> Columns:
    """A row for each crossing. What is undetermined stays empty."""
    numbers = {
        name: [getattr(each, name) for each in crossings] for name in ("start", "end", *FIGURES)
    }
    numbers |= {f"std_{name}": [each.std.get(name) for each in crossings] for name in FIGURES}
    numbers |= {f"speed_at_{gate}": [each.speeds.get(gate) for each in crossings] for gate in gates}
    return {
        "time": np.array([each.time for each in crossings], dtype=np.float64),
        "direction": pl.Series([each.direction for each in crossings], dtype=pl.Int8),
        "link": Labels.of([each.link or "" for each in crossings]),
        **{name: np.array(values, dtype=np.float64) for name, values in numbers.items()},
        "links": Labels.of([" ".join(each.links) for each in crossings]),
        "flags": Labels.of([" ".join(each.flags) for each in crossings]),
    }
