"""The rows of a track that are worth drawing."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from locant.data.arrays import Indices
from locant.data.outages import stretch_starts
from locant.data.track import Track


class Thinned(NamedTuple):
    tag: str
    rows: Indices
    """In time order."""
    breaks: Indices
    """Those of `rows`, by their index in it, that have an outage before them."""


def thinned(track: Track, most: int, tags: int) -> Iterator[Thinned]:
    """About `most` rows for so many tags. Outages are found before thinning, which hides them."""
    starts, share = stretch_starts(track), max(most // max(tags, 1), 2)
    for tag, rows in sorted(track.tag.groups(), key=lambda group: group[0]):
        rows = rows[np.argsort(track.time[rows], kind="stable")]
        returns = np.flatnonzero(starts[rows])[1:]
        edges = returns[evenly(len(returns), share // 4)]
        kept = np.unique(np.concatenate([evenly(len(rows), share), edges - 1, edges]))
        yield Thinned(tag, rows[kept], np.unique(np.searchsorted(kept, returns)))


def evenly(length: int, most: int) -> Indices:
    return np.linspace(0, length - 1, min(length, most)).round().astype(int)
