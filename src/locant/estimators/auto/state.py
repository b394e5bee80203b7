"""All that `auto` remembers of one tag.

The state is position and velocity, and then entries in the order of their first use: for each kind
an offset, a scale error and the noise of the round's reference; for each sensor a bias and a drift.
"""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from locant.numerics.compiler import Floats, Records, record_dtype
from locant.sensors.observations import OBSERVATION, Space

# The Gaussians: one for each mode of motion, and one from which the steps on record begin.
CALM, BRISK, CHECKPOINT = range(3)
MODES = 2

# The variances that are learned. Each slot's white noise and drift follow.
AGILITY, CLIMB, TURNING, FIRST_NOISE = range(4)
UNLEARNED = -1

# Entries after a kind's first, and after a slot's first; and a slot's variances.
OFFSET, SCALE, SHARED = range(3)
BIAS, DRIFT = range(2)
WHITE = 0

MOST_TERMS = 7


class KindState(Protocol):
    entry: int  # in the state, or 0 before its first measurement
    time: float  # of its latest measurement
    reference: int  # the slot whose noise the state holds for that time, or -1
    trust: float  # the factor on the usual errors of calibration
    wide: float
    skew: float
    level: float
    spread: float
    count: float
    x: float
    y: float
    offset: float  # prior variances
    scale: float
    bias: float


class Slot(Protocol):
    """One sensor's measurements of one kind."""

    sensor: int
    kind: int
    entry: int
    time: float  # of its latest measurement, or minus infinity
    odometer: float  # then
    recorded: float  # the time of its latest measurement in the history
    value: float
    repeats: int  # of that value
    trust: float
    blocked: float  # the probability that its path was blocked
    blocking: float  # the share of the time for which it is
    cleared: float  # the latest time at which it was not
    excess: float  # what the blocking added
    rejected: float  # the probability that its latest value was blocked or wild
    misfit: float  # the usual size of its residuals
    count: float
    distance: float
    gradient_x: float
    gradient_y: float
    gradient_z: float


class Status(Protocol):
    time: float
    mixed: float  # when the modes last interacted
    fresh: float  # the time of the latest value that was no repeat
    learned: float  # the time of the first step on record
    stepped: float  # and of the last
    odometer: float  # metres travelled
    log_likelihood: float
    held_acceleration: float  # m/s^2, if the agility is stated in that way
    lifetime: float  # seconds for which a velocity lasts
    speed: float
    typical: float
    course_x: float
    alarm: float
    course_y: float
    rejected: float
    measured: float
    doubt: float
    normal: np.dtype((float, 3))  # type: ignore[valid-type]
    level: float
    lowest: float
    pace: float  # the factor on speeds, for a tag that is far away
    is_agility_stated: bool
    pose: np.dtype((float, 6))  # type: ignore[valid-type]
    stepped_pose: np.dtype((float, 6))  # type: ignore[valid-type]
    wheels: int  # the first of odometry's entries in the state, or 0
    wheels_spell: float
    is_mirrored: bool
    has_wheels: bool  # whether those are in use
    size: int  # of the state in use
    slots: int  # in use
    steps: int  # on record
    history: int  # observations in it
    due: int  # the length of the history at which the filter stops for a review


class Step(Protocol):
    """A prediction, and then a measurement made linear: target = H state + noise."""

    elapsed: float
    agility: float
    climb: float
    turning: float  # the variance that the heading gains
    start: np.dtype((float, 6))  # type: ignore[valid-type]
    end: np.dtype((float, 6))  # type: ignore[valid-type]
    about: np.dtype((float, 6))  # type: ignore[valid-type]
    jacobian: np.dtype((float, 6))  # type: ignore[valid-type]
    target: float
    variance: float  # of the noise that stands in for its error; infinite if there is none
    white: float  # of the noise on a clear path
    blocked: float
    parameter: int  # that `white` is
    terms: int
    scale: float
    row: int  # that it ends, if smoothed rows are wanted; else -1
    shift: np.dtype((float, 6))  # type: ignore[valid-type]


class Term(Protocol):
    """An entry of the state in a step's measurement, and how it has aged since its last use."""

    entry: int
    weight: float
    kept: float
    added: float
    parameter: int  # to which `added` is in proportion


KIND_STATE, SLOT, STATUS, STEP, TERM = map(record_dtype, (KindState, Slot, Status, Step, Term))


class Memory(NamedTuple):
    means: Floats  # (4, state): the Gaussians, and then the merged modes
    covariances: Floats  # (3, state, state)
    kinds: Records
    slots: Records
    variances: Floats  # (parameters,)
    evidence: Floats  # (parameters, 3): see `learning`
    status: Records  # (1,)
    modes: Floats  # their probabilities
    watch: Records  # (1,)
    steps: Records  # as are the next two, only added to between reviews
    terms: Records  # (steps, MOST_TERMS)
    history: Records  # a thinned copy of the latest observations
    space: Space
    is_calibrated: NDArray[np.bool_]  # for each sensor; the last serves those not in the site
    tuning: Records


def new_memory(
    space: Space, kinds: int, slots: int, steps: int, history: int, is_calibrated: NDArray[np.bool_]
) -> Memory:
    from locant.estimators.auto.constants import TUNING
    from locant.estimators.losing import WATCH

    size = 2 * space.dimensions + 3 * kinds + 2 * slots + 6
    return Memory(
        means=np.zeros((MODES + 3, size)),
        covariances=np.zeros((MODES + 1, size, size)),
        kinds=np.zeros(kinds, KIND_STATE),
        slots=np.zeros(slots, SLOT),
        variances=np.zeros(FIRST_NOISE + 2 * slots),
        evidence=np.zeros((FIRST_NOISE + 2 * slots, 3)),
        status=np.zeros(1, STATUS),
        modes=np.array([0.8, 0.2]),
        watch=np.zeros(1, WATCH),
        steps=np.zeros(steps, STEP),
        terms=np.zeros((steps, MOST_TERMS), TERM),
        history=np.zeros(history, OBSERVATION),
        space=space,
        is_calibrated=is_calibrated,
        tuning=TUNING,
    )
