"""What may be wrong with the sensors themselves: a place, an offset, a yaw, their clocks."""

import math
from collections.abc import Iterator

import numpy as np

from locant.data.arrays import Floats
from locant.errors import some_of
from locant.tracking.health.adjustment import adjusted
from locant.tracking.health.residuals import USUAL_SCALE
from locant.tracking.health.rounds import ALIKE, CLEARER, Rounds, Trial

MOST_SUSPECTS, LIKELIEST = 10, 3
"""Sensors that are considered, and those of them that are solved for."""
GROSS_BIASES = 6.0
"""From so many of a kind's usual biases, a sensor's error is worth a warning."""
LEAST_SHIFT = 0.5
"""Metres from which a sensor is misplaced."""
LONGEST_BLOCKING = 25.0
"""Seconds for which someone may stand in the way."""
VALUES_EACH = 4
"""For each sensor, to solve for an error of every one."""
UNSYNCHRONISED = "the anchors' clocks do not seem to be synchronised"


def faulty_sensors(rounds: Rounds) -> Iterator[Trial]:
    """For each of the sensors without which the others agree best: its error, or else its place."""
    rests = {
        each: rounds.only(rounds.incidence(each) == 0) for each in rounds.suspects[:MOST_SUSPECTS]
    }
    for sensor in sorted(rests, key=lambda each: rests[each].misfit)[:LIKELIEST]:
        rest, start = rests[sensor], rounds.states
        if math.isfinite(rest.misfit):
            start = rest.states[np.searchsorted(rest.number[:-1], rounds.number)]
        if _may_be_blocked(rounds, sensor, start):
            continue
        corrected, (error,) = adjusted(rounds, _errors_of(rounds, [sensor]), start)
        moved = _misplaced(rounds, sensor, start) if rounds.has_moved else None
        if moved and moved[0].misfit * ALIKE < corrected.misfit:
            yield moved
        elif abs(error) > GROSS_BIASES * rounds.model.bias:
            yield corrected, _miscalibration(rounds, sensor, error)


def _may_be_blocked(rounds: Rounds, sensor: int, states: Floats) -> bool:
    """Whether its values stray only as a blocked path makes them, and for no longer."""
    residuals = rounds.frame.rig.evaluate(rounds.observations, states)[1]
    own = (residuals * rounds.incidence(sensor))[(rounds.incidence(sensor) != 0) & rounds.are_own]
    side = rounds.frame.rig.sensors.models["side"][rounds.kind] or rounds.model.has_reference
    is_one_sided = side and np.percentile(side * own, 20) > -GROSS_BIASES * rounds.model.bias
    return bool(is_one_sided and np.ptp(rounds.time) < LONGEST_BLOCKING)


def _misplaced(rounds: Rounds, sensor: int, start: Floats) -> Trial | None:
    frame, model = rounds.frame, rounds.model
    # The wrong place has spoilt the filter's own estimates of the common offset and scale.
    lengths = rounds.observations["value"] - model.scaled_about
    common = np.column_stack(
        [np.full(len(lengths), bool(model.offset)), lengths * bool(model.scale)]
    )
    common = common * rounds.are_own[:, None]
    moved, (_, scale, *shift) = adjusted(rounds, common, start, sensor)
    if abs(scale) > USUAL_SCALE:
        # Among few anchors the scale runs away, since shrinking all values shrinks their misfit.
        moved, (_, *shift) = adjusted(rounds, common[:, :1], start, sensor)
    if math.hypot(*shift) < LEAST_SHIFT:
        return None
    place = frame.origin + frame.places[sensor, : len(shift)] + shift
    where = ", ".join(f"{value:z.1f}" for value in place)
    return moved, (
        f"anchor {frame.sensors[sensor]} looks misplaced: its {model.plural} fit ({where}) far "
        "better than its coordinates"
    )


def _miscalibration(rounds: Rounds, sensor: int, error: float) -> str:
    name, model = rounds.frame.sensors[sensor], rounds.model
    amount = f"{model.plural} are off by {model.wrapped(np.array(error)):+.3g} {model.unit}"
    if model.has_reference:
        return f"{UNSYNCHRONISED}: {name}'s {amount}; if they are, check its coordinates"
    if model.period:
        return f"sensor {name} looks turned: its {amount}; check its yaw and its coordinates"
    return (
        f"anchor {name} looks misplaced or miscalibrated: its {amount}; check its coordinates, "
        "its id and its view"
    )


def unsynchronised_clocks(rounds: Rounds) -> Iterator[Trial]:
    """Each anchor's is off by an amount of its own, which may grow."""
    if not rounds.model.has_reference or not (sensors := _all_solvable(rounds)):
        return
    errors, centre = _errors_of(rounds, sensors), _amid(rounds, sensors)
    steady, offsets = adjusted(rounds, errors, centre)
    drifting, both = adjusted(rounds, np.hstack([errors, errors * rounds.time[:, None]]), centre)
    if drifting.misfit * CLEARER < steady.misfit:
        drift = f"{np.ptp(both[len(sensors) :]):.2g} m"
        yield (
            drifting,
            f"{UNSYNCHRONISED}: they drift apart by {drift} of the signal's way a second",
        )
    elif np.ptp(offsets) > GROSS_BIASES * rounds.model.bias:
        doubt = "; if they are, check the unit and the anchors' places" * (not rounds.has_moved)
        apart = f"{np.ptp(offsets):.3g} m"
        yield steady, f"{UNSYNCHRONISED}: they differ by up to {apart} of the signal's way{doubt}"


def unequal_offsets(rounds: Rounds) -> Iterator[Trial]:
    """Uncalibrated anchors. If they are few, moving one of them may fit just as well."""
    if rounds.model.is_distance and rounds.has_moved and (sensors := _all_solvable(rounds)):
        corrected, offsets = adjusted(rounds, _errors_of(rounds, sensors), rounds.states)
        if np.ptp(offsets) < GROSS_BIASES * rounds.model.bias:
            apart = f"{np.ptp(offsets):.2g} {rounds.model.unit}"
            yield corrected, f"the anchors' offsets differ by up to {apart}; run locant calibrate"


def turned_sensors(rounds: Rounds) -> Iterator[Trial]:
    """Locators that state angles in frames of their own, of which the site says nothing."""
    if rounds.model.period and rounds.has_moved and (sensors := _all_solvable(rounds)):
        turned, angles = adjusted(rounds, _errors_of(rounds, sensors), _amid(rounds, sensors))
        pairs = zip(sensors, rounds.model.wrapped(angles), strict=True)
        listed = some_of(f"{rounds.frame.sensors[each]} by {angle:+.0f}" for each, angle in pairs)
        cure = "give each its yaw in the site"
        yield (
            turned,
            f"the sensors look turned, as their bearings are off: {listed} degrees; {cure}",
        )


def _all_solvable(rounds: Rounds) -> list[int]:
    """The anchors that were heard, unless the rounds are too few for an unknown of each."""
    sensors = sorted(rounds.suspects)
    return sensors if len(rounds.number) >= VALUES_EACH * len(sensors) else []


def _amid(rounds: Rounds, sensors: list[int]) -> Floats:
    """For each observation, a tag at rest in the middle of these sensors."""
    size, states = rounds.frame.space.dimensions, np.zeros_like(rounds.states)
    states[:, :size] = rounds.frame.places[sensors, :size].mean(axis=0)
    return states


def _errors_of(rounds: Rounds, sensors: list[int]) -> Floats:
    """What a constant error of each of these sensors adds to each value."""
    return np.column_stack([rounds.incidence(each) * rounds.are_own for each in sensors])
