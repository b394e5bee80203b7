"""Trying the usual causes of a misfit. One is named only if the measurements fit far better with it.

Each is tried on single rounds, each with a fix of its own, so nothing depends on the filter.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np

from locant.data.arrays import Floats, Indices, Mask, robust_spread
from locant.estimators.fixes import fix_each, places_of
from locant.numerics.compiler import Records
from locant.sensors.frame import Frame
from locant.sensors.model import DEGREES, BuiltInModel
from locant.tracking.health.sampling import RUN, Sample, groups_of

MOST_ROUNDS, SCREENING = 24, 4
MOST_SUSPECTS = 10
CLEARER = 2.5
"""By how many times a cause must make the rounds fit better."""
LEAST_BIAS = 6.0
"""Times a kind's usual bias, for one sensor's to be worth a warning."""
UNITS = {
    "feet": 0.3048,
    "inches": 0.0254,
    "decimetres": 0.1,
    "centimetres": 0.01,
    "millimetres": 0.001,
}
_ABBREVIATIONS = {"feet": "ft", "inches": "in", "centimetres": "cm", "millimetres": "mm"}


@dataclass(frozen=True)
class Rounds:
    """Rounds with more measurements than unknowns."""

    frame: Frame
    observations: Records
    number: Indices
    """Of each observation's round."""
    kind: int
    """The one in doubt."""
    noise: float
    has_moved: bool

    @classmethod
    def of(cls, frame: Frame, sample: Sample, kind: int, noise: float, miss: float) -> Self | None:
        size, rounds, heard = frame.space.dimensions, list[list[int]](), set[int]()
        runs = (sample.notes["number"] // RUN).tolist()
        for row, (run, channel) in enumerate(zip(runs, sample.channels.tolist(), strict=True)):
            if not row or run != runs[row - 1] or channel in heard:
                rounds.append([])
                heard.clear()
            rounds[-1].append(row)
            heard.add(channel)
        # Two bearings have none to spare, but can still fail to meet.
        fewest = size + (not frame.rig.models[kind].period)
        rounds = [each for each in rounds if len(each) >= fewest]
        if not rounds:
            return None
        fullest = np.median([len(each) for each in rounds])
        rounds = [each for each in rounds if len(each) >= fullest]
        rounds = rounds[:: math.ceil(len(rounds) / MOST_ROUNDS)]
        number = np.repeat(np.arange(len(rounds)), [len(each) for each in rounds])
        own, lasts = (
            sample.take(np.concatenate(rounds)),
            sample.take(np.array([each[-1] for each in rounds])),
        )
        observations = own.observations.copy()
        # As if all of a round were measured at once: the sensor moves instead of the tag.
        travel = (
            lasts.states[number, size:] * (lasts.notes["time"][number] - own.notes["time"])[:, None]
        )
        for axis, column in zip("xyz", travel.T, strict=False):
            observations[axis] += column * (observations["reference"] < 0)
        observations["time"] = 0.0
        guesses = frame.rig.sensors.models["first_guess"]
        observations["std"] = miss * guesses[observations["kind"]] / guesses[kind]
        extent = np.linalg.norm(places_of(observations).std(axis=0))
        has_moved = np.linalg.norm(lasts.states[:, :size].std(axis=0)) > 0.2 * extent
        return cls(frame, observations, number, kind, noise, bool(has_moved and len(rounds) >= 8))

    @property
    def model(self) -> BuiltInModel:
        return self.frame.rig.models[self.kind]

    @property
    def are_own(self) -> Mask:
        return np.asarray(self.observations["kind"] == self.kind)

    def restated(self, gain: float, shift: float | Floats) -> Self:
        changed = self.observations.copy()
        changed["value"] = np.where(self.are_own, gain * changed["value"] + shift, changed["value"])
        return replace(self, observations=changed)

    def calibrated(self, offset: float, scale: float) -> Self:
        about = self.model.scaled_about
        return self.restated(1 / (1 + scale), about - (about + offset) / (1 + scale))

    def moved(self, shifts: dict[int, Floats]) -> Self:
        changed = self.observations.copy()
        for sensor, shift in shifts.items():
            for axis, metres in zip("xyz", shift, strict=False):
                changed[axis][changed["sensor"] == sensor] += metres
        return replace(self, observations=changed)

    def only(self, rows: Mask) -> Self:
        return replace(self, observations=self.observations[rows], number=self.number[rows])

    def fit(self, *, finds_offset: bool = False) -> tuple[float, Floats, Floats]:
        """The usual deviation of a round's residuals; and for each observation, state and offset."""
        _, firsts, which, counts = np.unique(self.number, True, True, True)
        spare = counts - self.frame.space.dimensions - finds_offset
        spare += bool(self.model.period) * (spare == 0)
        widest = float(np.abs(self.observations["value"][self.are_own]).max(initial=1.0))
        states, offsets = fix_each(
            self.frame, self.observations, firsts, {self.kind: widest} if finds_offset else {}
        )
        states, offsets = states[which], offsets[which, self.kind] * self.are_own
        residuals = self.frame.rig.evaluate(self.observations, states)[1] - finds_offset * offsets
        scaled = np.nan_to_num(residuals, nan=1e9) / self.observations["std"]
        squares = np.bincount(which, scaled**2)[spare > 0] / spare[spare > 0]
        unit = self.observations["std"][self.are_own].max(initial=0.0)
        return (
            unit * math.sqrt(np.percentile(squares, 60)) if len(squares) else math.inf,
            states,
            offsets,
        )

    def without_offset(self) -> Self:
        """Less the offset that its own rounds show."""
        found = self.fit(finds_offset=True)[2][self.are_own] if self.model.offset else [0.0]
        return self.calibrated(float(np.median(found)), 0.0)

    def misfit(self) -> float:
        """Never less than the noise: with few rounds to spare, a closer fit is luck."""
        return max(self.fit()[0], self.noise)


def find_cause(rounds: Rounds, offset: float, scale: float) -> str | None:
    """`offset` and `scale` are errors that the filter has allowed for."""
    calibrated = min(
        rounds.calibrated(offset, scale), rounds.calibrated(offset, 0.0), rounds, key=Rounds.misfit
    )
    before, model = calibrated.misfit(), rounds.model
    trials = [(each.misfit(), message) for each, message in _restatements(rounds)]
    if model.offset:
        found = float(np.median(rounds.fit(finds_offset=True)[2][rounds.are_own]))
        if abs(found) > 3 * model.offset and abs(found - offset) > 3 * model.offset:
            excess = f"{abs(found):.3g} {model.unit} too {'long' if found > 0 else 'short'}"
            message = f"the {model.plural} miss the track, as all are about {excess}; run locant calibrate"
            trials.append((rounds.calibrated(found, 0.0).misfit() * 1.2, message))
    if before < max(3 * model.bias, 2 * rounds.noise):
        return find_swap(rounds, calibrated)
    best = min((misfit for misfit, _ in trials), default=math.inf)
    if best < before / CLEARER and best < max(3 * model.bias, 2 * rounds.noise, before / 10):
        return "; or else ".join(message for misfit, message in trials if misfit < 1.1 * best)
    return find_swap(rounds, calibrated) or _find_misplaced(calibrated, before)


def find_swap(raw: Rounds, calibrated: Rounds) -> str | None:
    rounds = min(raw, calibrated, key=Rounds.misfit)
    before, model = rounds.misfit(), rounds.model
    # At one place, unequal offsets can make any layout fit.
    if before < CLEARER * rounds.noise * 0.7 or not (rounds.has_moved or before > 4 * model.bias):
        return None
    poses, few = (
        rounds.frame.rig.sensors.poses,
        raw.only(raw.number % math.ceil((raw.number[-1] + 1) / SCREENING) == 0),
    )
    swaps = {
        (a, b): {a: poses[b, :3] - poses[a, :3], b: poses[a, :3] - poses[b, :3]}
        for a, b in combinations(sorted(_suspects(rounds)), 2)
    }
    likely = sorted(swaps, key=lambda pair: few.moved(swaps[pair]).fit()[0])[:4]
    fits = {
        pair: min(
            each.misfit() for each in (moved, moved.without_offset(), calibrated.moved(swaps[pair]))
        )
        for pair in likely
        for moved in [raw.moved(swaps[pair])]
    }
    best = min(fits.values(), default=math.inf)
    if best > before / (CLEARER if best > 1.3 * rounds.noise else 1.75) or best > max(
        3 * model.bias, 2 * rounds.noise
    ):
        return None
    names = rounds.frame.sensors
    pairs = [f"{names[a]} and {names[b]}" for (a, b), misfit in fits.items() if misfit < 1.3 * best]
    return f"the {model.plural} fit far better with the ids of {', or of '.join(pairs)} swapped; check the site"


def _restatements(rounds: Rounds) -> Iterator[tuple[Rounds, str]]:
    """The values as they would be in other units or conventions."""
    model, site = rounds.model, rounds.frame.site
    if model.unit == "m":
        for name, metres in UNITS.items():
            cure = (
                f"--length-unit {_ABBREVIATIONS[name]}"
                if name in _ABBREVIATIONS
                else "a converted log, as --length-unit lacks them"
            )
            start = f"the {model.plural} miss the track, as the units differ"
            yield rounds.restated(metres, 0.0), f"{start}: they fit as {name}; give {cure}"
            yield (
                rounds.restated(1 / metres, 0.0),
                f"{start}: they fit if the site is in {name}; state its unit in its headings, as --length-unit is for the log",
            )
    if model.convention and model.period:
        gain, shift = model.convention(site)
        for unit in ("degrees", "radians"):
            for convention in ("compass", "math"):
                angles = replace(site.angles, unit=unit, convention=convention)
                if angles != site.angles:
                    other_gain, other_shift = model.convention(replace(site, angles=angles))
                    changes = [
                        f'{key} = "{new}"'
                        for key, new in vars(angles).items()
                        if new != getattr(site.angles, key)
                    ]
                    message = f"the {model.plural} fit far better with {' and '.join(changes)} under [angles] in the site"
                    yield (
                        rounds.restated(other_gain / gain, other_shift - shift * other_gain / gain),
                        message,
                    )
        yield (
            rounds.restated(1.0, math.pi * DEGREES),
            f"the {model.plural} fit far better turned round: they must point from the sensor to the tag",
        )


def _suspects(rounds: Rounds) -> list[int]:
    """The site's sensors that were heard, those that fit worst first."""
    observations = rounds.observations
    misses = np.abs(rounds.frame.rig.evaluate(observations, rounds.fit()[1])[1])
    groups = [rows[rounds.are_own[rows]] for rows in groups_of(observations["sensor"])]
    ranked = sorted((rows for rows in groups if len(rows)), key=lambda rows: -misses[rows].mean())
    sensors = [int(observations["sensor"][rows[0]]) for rows in ranked]
    return [each for each in sensors if each < len(rounds.frame.site.anchors)][:MOST_SUSPECTS]


def _find_misplaced(rounds: Rounds, before: float) -> str | None:
    """The one sensor without which the others agree; its own values then show where it is."""
    observations, frame, model = rounds.observations, rounds.frame, rounds.model
    fits = {
        each: rounds.only(observations["sensor"] != each).misfit() for each in _suspects(rounds)
    }
    if len(fits) < 2:
        return None
    sensor, runner_up = sorted(fits, key=fits.__getitem__)[:2]
    if fits[sensor] > before / CLEARER or fits[runner_up] < 2 * fits[sensor]:
        return None
    others = rounds.only(observations["sensor"] != sensor)
    own = rounds.only(
        (observations["sensor"] == sensor) & rounds.are_own & np.isin(rounds.number, others.number)
    )
    states = others.fit()[1][np.searchsorted(others.number, own.number)]

    def residuals(shift: Floats) -> Floats:
        return np.nan_to_num(frame.rig.evaluate(own.moved({sensor: shift}).observations, states)[1])

    from scipy.optimize import least_squares

    name, size = frame.sensors[sensor], frame.space.dimensions
    errors = residuals(np.zeros(size))
    bias, spread = float(np.median(errors)), robust_spread(errors)
    found = least_squares(residuals, np.zeros(size), loss="soft_l1", f_scale=fits[sensor])
    left = 1.48 * float(np.median(np.abs(found.fun)))
    if rounds.has_moved and left < min(spread / 2, 4 * fits[sensor]):
        place = frame.origin + frame.rig.sensors.poses[sensor, :size] + found.x
        where = ", ".join(f"{value:.1f}" for value in place)
        return f"anchor {name} looks misplaced: its {model.plural} fit ({where}) far better than its coordinates"
    # A blocked path makes values stray by changing amounts, and to one side only.
    side = frame.rig.sensors.models["side"][rounds.kind]
    if abs(bias) > LEAST_BIAS * model.bias and (side * bias < 0 or spread < abs(bias) / 5):
        return (
            f"anchor {name} looks misplaced or miscalibrated: its {model.plural} are off by "
            f"{bias:+.2g} {model.unit}; check its coordinates, its id, its orientation and its view"
        )
    return None
