"""Trying the usual causes of a misfit. One is named only if the rounds fit far better with it."""

import math
from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np

from locant.tracking.health.faults import (
    MOST_SUSPECTS,
    faulty_sensors,
    turned_sensors,
    unequal_offsets,
    unsynchronised_clocks,
)
from locant.tracking.health.misreadings import (
    as_signal_strengths,
    misreadings,
    other_kinds,
    stated_values,
)
from locant.tracking.health.rounds import ALIKE, CLEARER, Rounds, Trial

CLEARER_IF_EXACT = 1.75
"""In place of `CLEARER`, for a swap that leaves only the noise."""
SOUND_BIASES, SOUND_NOISES = 3.0, 2.0
"""A sound site's misfit is within so many of a kind's usual biases, or of its noises."""
SCREENING, LIKELIEST_SWAPS = 4, 4
"""Every swap is tried on so many rounds, and so many of the swaps on all rounds."""


def find_cause(raw: Rounds, offset: float, scale: float) -> str | None:
    """The simplest that explains the rounds. The filter has allowed for `offset` and `scale`."""
    allowed = min(raw.calibrated(offset, scale), raw.calibrated(offset), raw, key=_misfit)
    if allowed.misfit < sound_misfit(raw):
        return find_swap(raw, allowed)
    return (
        _best(allowed, [*misreadings(raw), *_common_offset(raw, offset), *_wrong_bounds(raw)])
        or find_swap(raw, allowed)
        or _find_faulty_sensor(allowed)
        or _best(allowed, [*unsynchronised_clocks(raw), *turned_sensors(raw)])
    )


def find_other_kind(rounds: Rounds) -> str | None:
    return _best(rounds, other_kinds(rounds))


def find_signal_strengths(rounds: Rounds) -> str | None:
    """Whether values with the size of dBm are such. Those are too noisy ever to fit far better.

    Receivers report whole dBm, so other numbers need more evidence. Those that all sensors agree
    on may be the bearings of a distant tag, whose fixes are poor.
    """
    values = stated_values(rounds.frame, rounds.observations[rounds.are_own])
    are_whole = np.allclose(values, values.round())
    if not are_whole and rounds.disparity < 2 * SOUND_BIASES * rounds.model.bias:
        return None
    for other, message in as_signal_strengths(rounds):
        if other.misfit * (1 if are_whole else ALIKE) < rounds.misfit:
            return message
    return None


def find_swap(raw: Rounds, allowed: Rounds) -> str | None:
    """Among few sensors, swapped ids may leave no more than a slight misfit."""
    # At one place, unequal offsets can make any layout fit.
    could_be_offsets = not raw.has_moved and allowed.misfit < sound_misfit(raw) * ALIKE
    if could_be_offsets or allowed.misfit < CLEARER_IF_EXACT * raw.noise:
        return None
    places, names = raw.frame.rig.sensors.poses[:, :3], raw.frame.sensors
    swaps = {
        f"{names[a]} and {names[b]}": {a: places[b] - places[a], b: places[a] - places[b]}
        for a, b in combinations(sorted(allowed.suspects[:MOST_SUSPECTS]), 2)
    }
    few = raw.only(raw.number % math.ceil((raw.number[-1] + 1) / SCREENING) == 0)
    trials = []
    for pair in sorted(swaps, key=lambda pair: few.moved(swaps[pair]).misfit)[:LIKELIEST_SWAPS]:
        swapped = raw.moved(swaps[pair])
        others = swapped.calibrated(swapped.common_offset), allowed.moved(swaps[pair])
        trials.append((min(swapped, *others, key=_misfit), pair))
    is_exact = any(rounds.misfit < ALIKE * raw.noise for rounds, _ in trials)
    pairs = _best(
        allowed,
        sorted(trials, key=lambda trial: trial[1]),
        ", or of ",
        CLEARER_IF_EXACT if is_exact else CLEARER,
    )
    start = f"the {raw.model.plural} fit far better with the ids of"
    return pairs and f"{start} {pairs} swapped; check the site"


def _find_faulty_sensor(rounds: Rounds) -> str | None:
    """Unequal offsets alone deserve no warning, but are named first where they fit as well."""
    faults = list(faulty_sensors(rounds))
    return _best(rounds, faults) and _best(rounds, [*unequal_offsets(rounds), *faults])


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


def _wrong_bounds(rounds: Rounds) -> Iterator[Trial]:
    if rounds.frame.site.bounds:
        start = f"the {rounds.model.plural} fit far better outside the bounds"
        cure = "check that the bounds hold the tag, in the anchors' coordinates"
        yield rounds.unbounded(), f"{start}; {cure}"


def _common_offset(rounds: Rounds, allowed: float) -> Iterator[Trial]:
    model, found = rounds.model, rounds.common_offset
    if min(abs(found), abs(found - allowed)) > SOUND_BIASES * model.offset:
        excess = f"{abs(found):.3g} {model.unit} too {'long' if found > 0 else 'short'}"
        start = f"the {model.plural} miss the track, as all are about {excess}"
        yield rounds.calibrated(found), f"{start}; run locant calibrate"
