"""Single rounds, each with a fix of its own, on which a cause is tried whatever the filter did."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from locant.data.arrays import Floats, Indices, Mask
from locant.estimators.fixes import fix_each, places_of
from locant.numerics.compiler import Records
from locant.sensors.frame import Frame
from locant.sensors.model import BuiltInModel
from locant.sensors.observations import Space
from locant.tracking.health.sampling import RUN, Sample, channels_of, groups_of

CLEARER = 2.5
"""By how many times a cause must make the rounds fit better."""
ALIKE = 1.3
"""Misfits within this factor cannot be told apart."""
MOST_ROUNDS = 24
FEWEST_PLACES = 8
"""Rounds from which a sensor's own errors can be solved for."""
WANDERING = 0.2
"""The spread of a tag's places, over that of the sensors, from which it has moved."""
MOST_FIT = 60
"""The percentile of the rounds that a cause must explain; the others may hold outliers."""


@dataclass(frozen=True)
class Rounds:
    frame: Frame
    observations: Records
    number: Indices
    """The number of each observation's round, in order."""
    time: Floats
    """Each observation's seconds since the first."""
    kind: int
    """The kind of measurement that is in doubt."""
    noise: float
    miss: float
    """The deviation that its observations were given, to which the others' are in proportion."""
    has_moved: bool

    @classmethod
    def of(cls, frame: Frame, sample: Sample, kind: int, noise: float, miss: float) -> Self | None:
        """One tag's rounds; None if none is full enough. `miss` is the values' deviation."""
        size = frame.space.dimensions
        # Two bearings have none to spare, but can still fail to meet.
        if not (rounds := _fullest_rounds(sample, size + (not frame.rig.models[kind].period))):
            return None
        number = np.repeat(np.arange(len(rounds)), [len(rows) for rows in rounds])
        own = sample.take(np.concatenate(rounds))
        ends = sample.take(np.array([rows[-1] for rows in rounds]))
        observations, time = own.observations, own.notes["time"]
        # As if all of a round were measured at once: the sensor moves instead of the tag.
        travel = ends.states[number, size:] * (ends.notes["time"][number] - time)[:, None]
        for axis, metres in zip("xyz", travel.T, strict=False):
            observations[axis] += metres * (observations["reference"] < 0)
        guesses = frame.rig.sensors.models["first_guess"]
        observations["time"] = 0.0
        observations["std"] = miss * guesses[observations["kind"]] / guesses[kind]
        extent = np.linalg.norm(places_of(observations).std(axis=0))
        has_moved = np.linalg.norm(ends.states[:, :size].std(axis=0)) > WANDERING * extent
        has_moved &= len(rounds) >= FEWEST_PLACES
        return cls(frame, observations, number, time - time[0], kind, noise, miss, bool(has_moved))

    @property
    def model(self) -> BuiltInModel:
        return self.frame.rig.models[self.kind]

    @property
    def are_own(self) -> Mask:
        """Which observations are of the kind in doubt."""
        return np.asarray(self.observations["kind"] == self.kind)

    def incidence(self, sensor: int) -> Floats:
        """By how much an error of this sensor enters each observation: 1, -1 or 0."""
        ends = self.observations
        return np.asarray(1.0 * (ends["sensor"] == sensor) - (ends["reference"] == sensor))

    @cached_property
    def states(self) -> Floats:
        """Each observation's fix."""
        return self._fixes({})[0]

    @cached_property
    def residuals(self) -> Floats:
        return self.frame.rig.evaluate(self.observations, self.states)[1]

    @cached_property
    def misfit(self) -> float:
        """A round's usual deviation, in the log's unit. A closer fit than the noise is luck."""
        _, which, counts = np.unique(self.number, return_inverse=True, return_counts=True)
        spare = counts - self.frame.space.dimensions
        spare += bool(self.model.period) * (spare == 0)
        if not (spare.max(initial=0) > 0 and self.are_own.any()):
            return math.inf
        deviations = self.observations["std"] / self.miss
        squares = np.bincount(which, np.nan_to_num(self.residuals / deviations, nan=1e9) ** 2)
        variance = np.percentile(squares[spare > 0] / spare[spare > 0], MOST_FIT)
        return max(math.sqrt(variance), self.noise)

    @property
    def disparity(self) -> float:
        """By how much the sensors' mean values differ."""
        own = self.observations[self.are_own]
        return float(np.ptp([own["value"][rows].mean() for rows in groups_of(channels_of(own))]))

    @cached_property
    def common_offset(self) -> float:
        """The offset that all values share, or 0 for a kind that cannot have one."""
        if not self.model.offset:
            return 0.0
        widest = float(np.abs(self.observations["value"][self.are_own]).max(initial=1.0))
        return float(np.median(self._fixes({self.kind: widest})[1][self.are_own]))

    @cached_property
    def suspects(self) -> list[int]:
        """The site's anchors that were heard, those that fit worst first."""
        ends, misses = self.observations[self.are_own], np.abs(np.nan_to_num(self.residuals))
        heard = np.union1d(ends["sensor"], ends["reference"]).tolist()
        anchors = (each for each in heard if 0 <= each < len(self.frame.site.anchors))
        return sorted(anchors, key=lambda each: -misses[self.incidence(each) != 0].mean())

    def restated(self, gain: float, shift: float | Floats = 0.0) -> Self:
        """The deviations scale too, or shrinking the values would pass for a better fit."""
        changed = self.observations.copy()
        changed["std"][self.are_own] *= abs(gain)
        changed["value"] = np.where(self.are_own, gain * changed["value"] + shift, changed["value"])
        return replace(self, observations=changed)

    def calibrated(self, offset: float, scale: float = 0.0) -> Self:
        about = self.model.scaled_about
        return self.restated(1 / (1 + scale), about - (about + offset) / (1 + scale))

    def moved(self, shifts: Mapping[int, Floats]) -> Self:
        """With these sensors elsewhere. Kernels take a reference's place from the rig."""
        frame, changed = copy(self.frame), self.observations.copy()
        frame.rig, poses = copy(frame.rig), frame.rig.sensors.poses.copy()
        frame.rig.sensors = frame.rig.sensors._replace(poses=poses)
        for sensor, shift in shifts.items():
            poses[sensor, : len(shift)] += shift
            for axis, metres in zip("xyz", shift, strict=False):
                changed[axis][changed["sensor"] == sensor] += metres
        return replace(self, frame=frame, observations=changed)

    def unbounded(self) -> Self:
        frame, size = copy(self.frame), self.frame.space.dimensions
        far = math.inf if size == 3 else 0.0
        frame.space = Space(size, (-math.inf, -math.inf, -far), (math.inf, math.inf, far))
        return replace(self, frame=frame)

    def only(self, rows: Mask) -> Self:
        return replace(
            self,
            observations=self.observations[rows],
            number=self.number[rows],
            time=self.time[rows],
        )

    def _fixes(self, offsets: Mapping[int, float]) -> tuple[Floats, Floats]:
        _, firsts, which = np.unique(self.number, return_index=True, return_inverse=True)
        states, found = fix_each(self.frame, self.observations, firsts, offsets)
        return states[which], found[which, self.kind]


Trial = tuple[Rounds, str]
"""The rounds as they would be with a cause put right, and what to tell the user then."""


def _fullest_rounds(sample: Sample, fewest: int) -> list[list[int]]:
    """The rows of some, from all over the sample. A round ends when a sensor comes again."""
    rounds, heard = list[list[int]](), set[int]()
    runs, channels = sample.notes["number"] // RUN, channels_of(sample.observations)
    # A reference that changes may leave each sensor out in turn, so a pulse ends with its time.
    is_new = (np.diff(sample.notes["time"], prepend=0) != 0) & (
        sample.observations["reference"] >= 0
    )
    is_new |= np.diff(runs, prepend=-2) > 1
    for row, channel in enumerate(channels.tolist()):
        if is_new[row] or channel in heard:
            rounds.append([])
            heard.clear()
        rounds[-1].append(row)
        heard.add(channel)
    rounds = [rows for rows in rounds if len(rows) >= fewest]
    usual = np.median([len(rows) for rows in rounds]) if rounds else 0
    rounds = [rows for rows in rounds if len(rows) >= usual]
    return rounds[:: math.ceil(len(rounds) / MOST_ROUNDS) or 1]
