"""Trying the usual causes of a misfit. One is named only if the rounds fit far better with it."""

import math
from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np

from locant.data.arrays import Floats
from locant.errors import some_of
from locant.tracking.health.adjustment import adjusted
from locant.tracking.health.misreadings import Trial, misreadings, other_kinds
from locant.tracking.health.rounds import Rounds

CLEARER = 2.5
"""By how many times a cause must make the rounds fit better."""
CLEARER_IF_EXACT = 1.75
"""The same, for a cause with nothing to adjust that leaves only the noise."""
ALIKE = 1.3
"""Causes whose misfits are within this factor cannot be told apart."""
SOUND_BIASES, SOUND_NOISES = 3.0, 2.0
"""A sound site's misfit is within so many of a kind's usual biases, or of its noises."""
GROSS_BIASES = 6.0
"""From so many usual biases or offsets, a sensor's error is worth a warning."""
MOST_SUSPECTS, LIKELIEST = 10, 3
"""Sensors that are considered, and how many swaps or misplacements are tried in earnest."""
SCREENING = 4
"""Rounds on which every swap is tried."""
LEAST_SHIFT = 0.5
"""Metres from which a sensor is misplaced."""
UNSYNCHRONISED = "the anchors' clocks do not seem to be synchronised"


def find_cause(raw: Rounds, offset: float, scale: float) -> str | None:
    """The simplest that explains the rounds. The filter has allowed for `offset` and `scale`."""
    allowed = min(raw.calibrated(offset, scale), raw.calibrated(offset), raw, key=_misfit)
    if allowed.misfit < sound_misfit(raw):
        return find_swap(raw, allowed)
    return (
        _best(allowed, [*misreadings(raw), *_common_offset(raw, offset)])
        or find_swap(raw, allowed)
        or _best(allowed, _faulty_sensors(allowed))
        or _best(allowed, _all_sensors_off(raw))
    )


def find_other_kind(rounds: Rounds) -> str | None:
    return _best(rounds, other_kinds(rounds))


def find_swap(raw: Rounds, allowed: Rounds) -> str | None:
    """Among few sensors, swapped ids may leave no more than a slight misfit."""
    # At one place, unequal offsets can make any layout fit.
    could_be_offsets = not raw.has_moved and allowed.misfit < sound_misfit(raw) * ALIKE
    if could_be_offsets or allowed.misfit < CLEARER_IF_EXACT * raw.noise:
        return None
    places, names = raw.frame.rig.sensors.poses[:, :3], raw.frame.sensors
    swaps = {
        f"{names[a]} and {names[b]}": {a: places[b] - places[a], b: places[a] - places[b]}
        for a, b in combinations(sorted(_suspects(allowed)), 2)
    }
    few = raw.only(raw.number % math.ceil((raw.number[-1] + 1) / SCREENING) == 0)
    trials = []
    for pair in sorted(swaps, key=lambda pair: few.moved(swaps[pair]).misfit)[: LIKELIEST + 1]:
        swapped = raw.moved(swaps[pair])
        others = swapped.calibrated(swapped.common_offset), allowed.moved(swaps[pair])
        trials.append((min(swapped, *others, key=_misfit), pair))
    is_exact = any(rounds.misfit < ALIKE * raw.noise for rounds, _ in trials)
    pairs = _best(allowed, trials, ", or of ", CLEARER_IF_EXACT if is_exact else CLEARER)
    start = f"the {raw.model.plural} fit far better with the ids of"
    return pairs and f"{start} {pairs} swapped; check the site"


def sound_misfit(rounds: Rounds) -> float:
    return max(SOUND_BIASES * rounds.model.bias, SOUND_NOISES * rounds.noise)


def _best(
    before: Rounds, trials: Iterable[Trial], joint: str = "; or else ", clearer: float = CLEARER
) -> str | None:
    """The messages of the trials that fit best, if those fit as a sound site does."""
    fits = [(rounds.misfit, message) for rounds, message in trials if _explains(rounds, before)]
    least = min((misfit for misfit, _ in fits), default=math.inf)
    if least > before.misfit / clearer:
        return None
    return joint.join(message for misfit, message in fits if misfit < ALIKE * least) or None


def _explains(rounds: Rounds, before: Rounds) -> bool:
    """A sound site's fit, or a tenfold gain, as the noise of a wild track is hard to tell."""
    return rounds.misfit < max(sound_misfit(before), before.misfit / 10)


def _misfit(rounds: Rounds) -> float:
    return rounds.misfit


def _common_offset(rounds: Rounds, allowed: float) -> Iterator[Trial]:
    model, found = rounds.model, rounds.common_offset
    if min(abs(found), abs(found - allowed)) > SOUND_BIASES * model.offset:
        excess = f"{abs(found):.3g} {model.unit} too {'long' if found > 0 else 'short'}"
        start = f"the {model.plural} miss the track, as all are about {excess}"
        yield rounds.calibrated(found), f"{start}; run locant calibrate"


def _suspects(rounds: Rounds, *, everyone: bool = False) -> list[int]:
    """The site's anchors that were heard, those that fit worst first."""
    ends = rounds.observations[rounds.are_own]
    heard = np.union1d(ends["sensor"], ends["reference"]).tolist()
    misses = np.abs(np.nan_to_num(rounds.residuals))
    anchors = (each for each in heard if 0 <= each < len(rounds.frame.site.anchors))
    ranked = sorted(anchors, key=lambda each: -misses[rounds.incidence(each) != 0].mean())
    return ranked if everyone else ranked[:MOST_SUSPECTS]


def _faulty_sensors(rounds: Rounds) -> Iterator[Trial]:
    """For each of the sensors without which the others agree best: its error, or else its place."""
    rests = {each: rounds.only(rounds.incidence(each) == 0) for each in _suspects(rounds)}
    for sensor in sorted(rests, key=lambda each: rests[each].misfit)[:LIKELIEST]:
        rest, start = rests[sensor], rounds.states
        if math.isfinite(rest.misfit):
            start = rest.states[np.searchsorted(rest.number[:-1], rounds.number)]
        corrected, (error,) = adjusted(rounds, _errors_of(rounds, [sensor]), start)
        moved = _misplaced(rounds, sensor, start) if rounds.has_moved else None
        if moved and moved[0].misfit * ALIKE < corrected.misfit:
            yield moved
        elif abs(error) > GROSS_BIASES * rounds.model.bias:
            yield corrected, _miscalibration(rounds, sensor, error)


def _misplaced(rounds: Rounds, sensor: int, start: Floats) -> Trial | None:
    frame, model = rounds.frame, rounds.model
    # The filter's own estimates of the common offset and scale are spoilt by the wrong place.
    lengths = rounds.observations["value"] - model.scaled_about
    common = np.column_stack([np.ones(len(lengths)), lengths])[
        :, [model.offset > 0, model.scale > 0]
    ]
    moved, unknowns = adjusted(rounds, common * rounds.are_own[:, None], start, sensor)
    if np.linalg.norm(unknowns[common.shape[1] :]) < LEAST_SHIFT:
        return None
    place = frame.origin + moved.frame.rig.sensors.poses[sensor, : len(frame.origin)]
    where = ", ".join(f"{round(value, 1) + 0:.1f}" for value in place)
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


def _all_sensors_off(rounds: Rounds) -> Iterator[Trial]:
    """Each by an amount of its own: clocks, or locators whose yaw the site does not state."""
    model, sensors = rounds.model, sorted(_suspects(rounds, everyone=True))
    if not (model.has_reference or model.period) or len(rounds.number) < 4 * len(sensors):
        return
    errors, names = _errors_of(rounds, sensors), np.array(rounds.frame.sensors)[sensors]
    centre = np.zeros_like(rounds.states)
    centre[:, : len(rounds.frame.origin)] = rounds.frame.places[
        sensors, : len(rounds.frame.origin)
    ].mean(axis=0)
    if model.period:
        if rounds.has_moved:
            turned, angles = adjusted(rounds, errors, centre)
            listed = some_of(
                f"{n} by {a:+.0f}" for n, a in zip(names, model.wrapped(angles), strict=True)
            )
            yield (
                turned,
                f"the sensors look turned: the {model.plural} are off at {listed} degrees; give each its yaw in the site",
            )
        return
    steady, offsets = adjusted(rounds, errors, centre)
    drifting, both = adjusted(rounds, np.hstack([errors, errors * rounds.time[:, None]]), centre)
    if drifting.misfit * CLEARER < steady.misfit:
        yield (
            drifting,
            f"{UNSYNCHRONISED}: they drift apart by {np.ptp(both[len(sensors) :]):.2g} m of the signal's way a second",
        )
    elif np.ptp(offsets) > GROSS_BIASES * model.bias:
        doubt = "" if rounds.has_moved else "; if they are, check the anchors' coordinates and ids"
        yield (
            steady,
            f"{UNSYNCHRONISED}: they differ by up to {np.ptp(offsets):.3g} m of the signal's way{doubt}",
        )


def _errors_of(rounds: Rounds, sensors: list[int]) -> Floats:
    """What a constant error of each of these sensors adds to each value."""
    return np.column_stack([rounds.incidence(each) * rounds.are_own for each in sensors])
