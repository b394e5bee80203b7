"""What a column's values may be instead of what its heading and the site say."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from locant.data.arrays import Floats
from locant.data.site import Angles
from locant.numerics.compiler import Records
from locant.sensors.frame import Frame
from locant.tables.headers import LENGTH_UNITS
from locant.tracking.health.rounds import Rounds, Trial

UNITS = {"ft": "feet", "in": "inches", "dm": "decimetres", "cm": "centimetres", "mm": "millimetres"}
NANOSECOND = 0.299792458
"""Metres of light."""
WATER_OVER_AIR = 4.32
"""Of the speeds of sound."""
MOST_REFERENCES = 8
MOST_TURNS = 1.5

_ANGLES = (Angles(), Angles("radians"), Angles(convention="math"), Angles("radians", "math"))


def misreadings(rounds: Rounds) -> Iterator[Trial]:
    """Other units, conventions and kinds."""
    model = rounds.model
    if model.unit == "m":
        yield from _other_units(rounds)
    if model.unit == "m" and model.has_reference:
        yield from _other_differences(rounds)
    if model.convention and model.period:
        yield from _other_angles(rounds)
    if not model.source and rounds.are_own.all():
        yield from other_kinds(rounds)


def _other_units(rounds: Rounds) -> Iterator[Trial]:
    start = f"the {rounds.model.plural} miss the track, as the units differ: they fit"
    for symbol, name in UNITS.items():
        metres, cure = LENGTH_UNITS[symbol], f"give --length-unit {symbol}"
        yield rounds.restated(metres), f"{start} as {name}; {cure}"
        cure = "state its unit in its headings, as --length-unit is for the log"
        yield rounds.restated(1 / metres), f"{start} if the site is in {name}; {cure}"


def _other_differences(rounds: Rounds) -> Iterator[Trial]:
    start, name = f"the {rounds.model.plural} fit far better", rounds.model.name
    yield rounds.restated(NANOSECOND), f"{start} as nanoseconds; head them {name}_ns"
    yield rounds.restated(WATER_OVER_AIR), f"{start} for sound in water; give --signal-speed water"
    yield rounds.restated(1 / WATER_OVER_AIR), f"{start} for sound in air; give --signal-speed air"
    cure = "each is the way to the anchor less that to the reference, so swap those two headings"
    yield rounds.restated(-1.0), f"{start} with the other sign; {cure}"


def _other_angles(rounds: Rounds) -> Iterator[Trial]:
    model, site = rounds.model, rounds.frame.site
    start, stated = f"the {model.plural} fit far better", _as_stated(rounds)
    for angles in (each for each in _ANGLES if each != site.angles):
        changes = sorted(vars(angles).items() - vars(site.angles).items())
        cure = " and ".join(f'{key} = "{value}"' for key, value in changes)
        other = stated.restated(*_convention(rounds.frame, rounds.kind, angles))
        if _are_angles(other, model.period):
            yield other, f"{start} with {cure} under [angles] in the site"
    gain, shift = _convention(rounds.frame, rounds.kind, site.angles)
    yield (
        stated.restated(-gain, shift),
        f"{start} with the other sign; the sensors count the other way",
    )
    cure = "they must point from the sensor to the tag"
    yield rounds.restated(1.0, model.period / 2), f"{start} turned round; {cure}"


def other_kinds(rounds: Rounds) -> Iterator[Trial]:
    """Only kinds that place a tag well: weak ones, such as signal strength, fit anything."""
    frame, stated = rounds.frame, _as_stated(rounds)
    for kind, model in enumerate(frame.rig.models):
        is_precise = model.is_distance or model.convention or model.has_reference
        if kind == rounds.kind or model.source or not is_precise:
            continue
        other = stated.restated(*_convention(rounds.frame, kind, frame.site.angles))
        if model.period and not _are_angles(other, model.period):
            continue
        frame.rig.prepare([kind])
        message = _seem_to_be(rounds, kind)
        if not model.has_reference:
            yield _as_kind(other, kind, -1), message
        for reference, name in enumerate(frame.site.ids[:MOST_REFERENCES] * model.has_reference):
            if not (rounds.observations["sensor"] == reference).any():
                yield _as_kind(other, kind, reference), f"{message}, with {name} as reference"


def as_signal_strengths(rounds: Rounds) -> Iterator[Trial]:
    """The rounds read as dBm, with the level at one metre that fits them best."""
    for kind, model in enumerate(rounds.frame.rig.models):
        if model.is_proximity:
            rounds.frame.rig.prepare([kind])
            other = _as_kind(_as_stated(rounds), kind, -1)
            yield other.calibrated(other.common_offset), _seem_to_be(rounds, kind)


def stated_values(frame: Frame, observations: Records) -> Floats:
    """The values of observations of one kind, in the log's unit and convention."""
    gain, shift = _convention(frame, observations["kind"][0], frame.site.angles)
    return np.asarray((observations["value"] - shift) / gain)


def _seem_to_be(rounds: Rounds, kind: int) -> str:
    other = rounds.frame.rig.models[kind]
    return f"the {rounds.model.plural} seem to be {other.plural}; head their column {other.name}"


def _are_angles(rounds: Rounds, period: float) -> bool:
    """Values of many turns are none, though wrapped they would fit anything."""
    return bool(np.abs(rounds.observations["value"][rounds.are_own]).max() <= MOST_TURNS * period)


def _as_kind(rounds: Rounds, kind: int, reference: int) -> Rounds:
    observations = rounds.observations.copy()
    observations["kind"], observations["reference"] = kind, reference
    return replace(rounds, observations=observations, kind=kind)


def _as_stated(rounds: Rounds) -> Rounds:
    gain, shift = _convention(rounds.frame, rounds.kind, rounds.frame.site.angles)
    return rounds.restated(1 / gain, -shift / gain)


def _convention(frame: Frame, kind: int, angles: Angles) -> tuple[float, float]:
    """The gain and the shift that take a value from the log's terms to its model's."""
    convention = frame.rig.models[kind].convention
    return convention(replace(frame.site, angles=angles)) if convention else (1.0, 0.0)
