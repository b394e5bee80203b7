"""When a tag's silence is an outage, and not just its habit of reporting rarely."""

import numpy as np

from locant.data.arrays import Floats, Indices, Mask
from locant.data.track import Track
from locant.numerics.compiler import inline, kernel

OUTAGE = 3.0
"""Seconds of silence across which no line is drawn."""
LOST = 12.0
"""Seconds of silence after which a tag is in no zone. Some boards at rest report every 10 s."""

_BURST = 1.5
"""Seconds. A longer step is a pause, and a tag that talks for longer has left its habit."""
_MISSED = 2.5
"""Pauses that a tag may let pass: enough for one report to go missing."""
_BELIEVED = 24.0
"""Seconds. A longer pause is a habit only if it comes twice running."""

HEARD, _RESUMED, _PAUSE, _PAUSE_BEFORE = range(4)


def new_rhythms(tags: int) -> Floats:
    """For each tag: when it was last heard, when its last pause ended, and its last two pauses."""
    return np.tile([-np.inf, -np.inf, 0.0, 0.0], (tags, 1))


@inline
def hear(rhythm: Floats, time: float) -> None:
    if time - rhythm[HEARD] > _BURST:
        rhythm[_PAUSE_BEFORE] = rhythm[_PAUSE] if np.isfinite(rhythm[_PAUSE]) else 0.0
        rhythm[_PAUSE], rhythm[_RESUMED] = time - rhythm[HEARD], time
    rhythm[HEARD] = time


@inline
def deadline(rhythm: Floats, shortest: float) -> float:
    """The time after which a tag's silence is an outage, of at least `shortest` seconds."""
    heard: float = rhythm[HEARD]
    if heard - rhythm[_RESUMED] > _BURST:
        return heard + shortest
    habit: float = min(rhythm[_PAUSE], max(rhythm[_PAUSE_BEFORE], _BELIEVED))
    return heard + max(shortest, _MISSED * habit)


def deadlines(rhythms: Floats, shortest: float) -> Floats:
    found = np.empty(len(rhythms))
    _fill_deadlines(rhythms, shortest, found)
    return found


def stretch_starts(track: Track) -> Mask:
    """True at each tag's first row, and at its first after each outage."""
    starts, order = np.empty(len(track), bool), np.argsort(track.time, kind="stable")
    rhythms = new_rhythms(len(track.tag.names))
    _mark_starts(track.time[order], track.tag.codes[order], order, rhythms, starts)
    return starts


@kernel
def _fill_deadlines(rhythms: Floats, shortest: float, found: Floats) -> None:
    for tag in range(len(rhythms)):
        found[tag] = deadline(rhythms[tag], shortest)


@kernel
def _mark_starts(time: Floats, tag: Indices, row: Indices, rhythms: Floats, starts: Mask) -> None:
    for index in range(len(time)):
        rhythm = rhythms[tag[index]]
        starts[row[index]] = time[index] > deadline(rhythm, OUTAGE)
        hear(rhythm, time[index])
