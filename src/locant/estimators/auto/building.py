"""Building and running the bank of filters behind `auto`."""

import math

import numpy as np

from locant.data.arrays import Floats
from locant.estimators.auto import tuning
from locant.estimators.auto.bank import FIRST_PROBE, LEADER, LESSON, PUPIL, STATUS, Bank
from locant.estimators.auto.learning import retune
from locant.estimators.auto.run import run
from locant.estimators.auto.update import FINDING
from locant.estimators.base import START_SPEED, new_fixes
from locant.estimators.settings import Settings
from locant.estimators.sighting import RANGE_SHARE, likely_speed
from locant.numerics.compiler import Records
from locant.sensors.observations import OBSERVATION, Rows, Space


def run_bank(bank: Bank, observations: Records, rows: Rows) -> tuple[Records, Floats]:
    """Fill `rows`; return each observation's finding and tuning."""
    findings = np.zeros(len(observations), FINDING)
    tunings = np.empty((len(observations), len(bank.lessons)))
    run(bank, observations, rows, findings, tunings)
    return findings, tunings


def expect_far(bank: Bank, distance: float) -> None:
    """Rescale the guesses, made for people indoors, to a tag that is this far away."""
    usual, faster = tuning.FIGURES, likely_speed(distance) / START_SPEED
    guesses = {
        tuning.NOISE: max(usual[tuning.NOISE].start, RANGE_SHARE * distance),
        tuning.AGILITY: usual[tuning.AGILITY].start * faster,
        tuning.MOMENTUM: usual[tuning.MOMENTUM].start * faster**2,
        # What is far and can still be seen has a clear path.
        tuning.BLOCKING: usual[tuning.BLOCKING].start / faster**2,
        tuning.DRIFT: usual[tuning.DRIFT].start / faster,
    }
    for index, guess in guesses.items():
        if bank.lessons["spread"][index]:
            start = min(max(guess, usual[index].least), usual[index].most)
            bank.lessons["start"][index] = bank.tunings[PUPIL, index] = start
    retune(bank)


def _figures(settings: Settings, space: Space) -> list[tuning.Figure]:
    """What the user states, and what does not apply, is not learned."""
    stated = {
        tuning.NOISE: settings.range_noise,
        tuning.BEARING_NOISE: settings.bearing_noise and math.radians(settings.bearing_noise),
        tuning.AGILITY: settings.accel_density
        if settings.accel_noise is None
        else settings.accel_noise**2,
        tuning.CLIMB: 1.0 if space.dimensions == 2 else None,
    }
    return [
        figure
        if (value := stated.get(index)) is None
        else figure._replace(start=max(value, 1e-9), spread=0.0, caution=1.0)
        for index, figure in sorted(tuning.FIGURES.items())
    ]


def new_bank(settings: Settings, space: Space, slots: int) -> Bank:
    lessons = np.array([(*figure, 0.0) for figure in _figures(settings, space)], LESSON)
    members, size = FIRST_PROBE + len(lessons), 2 * (space.dimensions + 1 + slots)
    bank = Bank(
        means=np.zeros((members, size)),
        covariances=np.zeros((members, size, size)),
        tunings=np.zeros((members, len(lessons))),
        priors=np.ones((members, 3)),
        suspicions=np.zeros((members, slots, 3)),
        scores=np.full(members, -np.inf),
        probations=np.full(members, -np.inf),
        lessons=lessons,
        heard=np.zeros(slots, OBSERVATION),
        status=np.zeros(1, STATUS),
        plane=np.zeros(4),
        space=space,
        fixes=new_fixes(),
        recent=np.zeros(slots, OBSERVATION),
        cross=np.zeros(size),
    )
    bank.scores[LEADER] = 0.0
    bank.status["held_acceleration"] = settings.accel_noise or 0.0
    bank.tunings[PUPIL] = lessons["start"]
    retune(bank)
    return bank
