"""Which tags are in which zones. A whole track and a live feed run this same code."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from locant.data.arrays import Floats
from locant.data.labels import Labels
from locant.data.measurements import MOST_TAGS
from locant.data.outages import HEARD, LOST, deadlines, new_rhythms
from locant.data.site import Site
from locant.data.track import Track, covariance_names, state_names
from locant.errors import InputError
from locant.numerics.compiler import Records
from locant.zones.crossings import ENTER, LOSE, ROW, Presence, find_crossings
from locant.zones.outlines import outlines_of


class Event(NamedTuple):
    time: float
    tag: str
    zone: str
    kind: int
    """`ENTER`, `LEAVE`, or `LOSE`, which users see as a leave when the tag was last heard."""


class Watch:
    """The events depend on each tag's rows alone, however they are cut into updates."""

    def __init__(self, site: Site, most_tags: int = 2 * MOST_TAGS) -> None:
        """Beyond `most_tags`, the tag that has been silent for longest makes room."""
        self.zones, self.outlines = outlines_of(site.zones)
        self._site, self._most_tags = site, most_tags
        self._slots: dict[str, int] = {}
        self._tags: list[str] = []
        self._state = self._blank(0)
        self._has_storeys = any(zone.z for zone in site.zones)

    def update(self, rows: Track) -> list[Event]:
        """Each tag's rows come in time order, and have a covariance."""
        if not self.zones:
            return []
        events: list[Event] = []
        slots, heard = np.zeros(len(rows.tag.names), np.int64), np.unique(rows.tag.codes).tolist()
        names = [rows.tag.names[code] for code in heard]
        if new := [name for name in names if name not in self._slots]:
            events += self._admit(new, names)
        slots[heard] = [self._slots[name] for name in names]

        records = _as_records(rows)
        if rows.dimensions == 2 and self._has_storeys:
            heights = np.zeros(len(slots))
            heights[heard] = [self._height_of(name) for name in names]
            records["z"] = heights[rows.tag.codes]
        time = np.array(rows.time, float)  # of one layout, so that the kernel compiles once
        found = find_crossings(time, slots[rows.tag.codes], records, self.outlines, self._state)
        return events + [
            Event(t, self._tags[tag], self.zones[z], kind) for t, tag, z, kind in found
        ]

    def patience(self) -> dict[str, float]:
        """For each tag, the seconds of silence after its latest row from which it is lost."""
        rhythms = self._state.rhythms[: len(self._tags)]
        seconds = deadlines(rhythms, LOST) - rhythms[:, HEARD]
        return dict(zip(self._tags, seconds.tolist(), strict=True))

    def lose(self, tags: Iterable[str]) -> list[Event]:
        """These tags have fallen silent."""
        events = []
        for tag in filter(self._slots.__contains__, tags):
            slot = self._slots[tag]
            heard = float(self._state.rhythms[slot, HEARD])
            events += [Event(heard, tag, zone, LOSE) for zone in self.zones_of(tag)]
            self._state.inside[slot], self._state.evidence[slot] = False, 0.0
        return events

    def finish(self) -> list[Event]:
        """The track has ended: lose the tags that fell silent long before its last row."""
        if not self._tags:
            return []
        rhythms = self._state.rhythms[: len(self._tags)]
        overdue = deadlines(rhythms, LOST) < rhythms[:, HEARD].max()
        return self.lose(self._tags[slot] for slot in np.flatnonzero(overdue))

    def zones_of(self, tag: str) -> list[str]:
        inside = self._state.inside[self._slots[tag]] if tag in self._slots else []
        return [self.zones[zone] for zone in np.flatnonzero(inside)]

    def _height_of(self, tag: str) -> float:
        if (height := self._site.height_of(tag)) is None:
            raise InputError(
                f"some zones have a z, but the track is in 2D; give the height of {tag} with "
                "--height or in the site"
            )
        return height

    def _admit(self, new: list[str], present: list[str]) -> list[Event]:
        count, events = len(self._tags), []
        added = min(len(new), max(self._most_tags, len(present)) - count)
        if count + added > len(self._state.inside):
            more = zip(self._state, self._blank(count + added), strict=True)
            self._state = Presence._make(map(np.concatenate, more))
        self._slots.update(zip(new[:added], range(count, count + added), strict=True))
        self._tags += new[:added]
        if homeless := new[added:]:
            heard = self._state.rhythms[:count, HEARD].copy()
            heard[[self._slots[name] for name in set(present) - set(new)]] = np.inf
            for name, slot in zip(homeless, np.argsort(heard).tolist(), strict=False):
                events += self.lose([self._tags[slot]])
                del self._slots[self._tags[slot]]
                self._slots[name], self._tags[slot] = slot, name
                self._state.rhythms[slot] = new_rhythms(1)
        return events

    def _blank(self, tags: int) -> Presence:
        shape = tags, len(self.zones)
        return Presence(new_rhythms(tags), np.zeros(shape, bool), np.zeros(shape))


def _as_records(rows: Track) -> Records:
    assert rows.covariance is not None
    records, wanted = np.zeros(len(rows), ROW), ROW.names or ()
    for name, column in zip(state_names(rows.dimensions), rows.mean.T, strict=True):
        if name in wanted:
            records[name] = column
    for name, (i, j) in covariance_names(rows.dimensions).items():
        if name in wanted:
            records[name] = rows.covariance[:, i, j]
    records["var_z"] = np.nan_to_num(records["var_z"])
    return records


def event_columns(events: Iterable[Event]) -> dict[str, Floats | Labels]:
    """`time,tag,zone,event`, as files and messages hold them."""
    time, tag, zone, kind = list(zip(*events, strict=True)) or [()] * 4
    return {
        "time": np.array(time, float),
        "tag": Labels.of(np.array(tag, object)),
        "zone": Labels.of(np.array(zone, object)),
        "event": Labels((np.array(kind) != ENTER).astype(np.int32), ("enter", "leave")),
    }
