"""All that `auto` remembers of one tag.

The state is position and velocity, and then entries in the order of their first use: for each kind
an offset, a scale error and the noise of the round's reference; for each sensor a bias and a drift;
and those of odometry.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from locant.estimators.losing import WATCH
from locant.numerics.bundles import Bundle
from locant.numerics.compiler import Floats, Records, Six, inline, record_dtype
from locant.numerics.vectors import LANES, whole_lanes
from locant.sensors.observations import OBSERVATION, Space

# The Gaussians: one for each mode of motion, and one from which the steps on record begin. The
# means have two further rows.
CALM, BRISK, CHECKPOINT, MERGED, SCRATCH = range(5)
MODES = 2
FIRST_MODES = (0.8, 0.2)

# The variances that are learned. Each slot's white noise and drift follow.
AGILITY, CLIMB, TURNING, FIRST_NOISE = range(4)
UNLEARNED = -1

# Entries after a kind's first, and after a slot's first; and a slot's variances.
OFFSET, SCALE, SHARED = range(3)
BIAS, DRIFT = range(2)
WHITE = 0

# A step's terms are the offset and the scale, and then these. Only differences have the last three.
OWN_TERMS, REFERENCE_TERMS, SHARED_TERM, MOST_TERMS = 2, 4, 6, 7

# Where the history begins: at the tag's start, at a copy of the filter, or where none was made.
START, COPY, NOWHERE = range(3)


class KindState(Protocol):
    entry: int  # in the state, or 0 before its first measurement
    time: float  # of its latest measurement
    reference: int  # the slot whose noise the state holds for that time
    trust: float  # the factor on the usual errors of calibration
    doubt: float  # the further deviation of its offset, on a site out of calibration; else 0
    is_wide: bool  # whether the site is taken to be out of calibration
    mimicked: float  # near 1 if a move of the tag would pass for its offset or its scale error
    granted: float  # the share of the prior variances of those two that the state has been given
    reviewed: float  # its common error at the usual distance, at the last review
    skew: float  # the share of its residuals that are long, less the share that are short
    level: float  # the mean of its values; this and the rest serve `nearness`
    spread: float  # the variance of its sensors' places, along one axis
    count: float
    x: float  # of the latest sensor
    y: float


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
    excess: float  # what the blocking added
    rejected: float  # the probability that its latest value was blocked or wild
    has_leapt: bool  # whether its rejected values began with a leap that no move explains
    misfit: float  # the usual size of its residuals
    count: float
    reviewed: float  # the deviation that it was taken to have at the last review
    distance: float
    gradient_x: float
    gradient_y: float
    gradient_z: float


class Status(Protocol):
    dimensions: int
    time: float
    mixed: float  # when the modes last interacted
    fresh: float  # the time of the latest value that was no repeat
    learned: float  # the time of the first step on record
    stepped: float  # and of the last
    pose: Six  # by odometry alone; a `Reckoned`
    stepped_pose: Six
    odometer: float  # metres travelled, and what turning counts as
    log_likelihood: float
    held_acceleration: float  # m/s^2, if the agility is stated in that way
    lifetime: float  # seconds for which a velocity lasts
    course_x: float  # the average velocity, less what odometry explains
    course_y: float
    squared_speed: float  # the average square of that
    pace: float  # the factor on speeds, for a tag that is far away
    distance: float  # the usual one to a sensor
    alarm: float  # the share of the last few values that were wild
    rejected: float  # how many values clearly were, since the last review
    measured: float
    usually_rejected: float  # their share when a review last looked for rivals and found none
    doubt: float  # the probability of the rival
    rival: Six  # the unit vector towards it, in the first three
    level: float  # of the plane that mirrors it, along that vector; or else its distance
    is_mirrored: bool
    lowest: float  # the height under which the tag is reflected to the other side of its sensors
    is_agility_stated: bool
    is_settled: bool  # whether it began with a plain fix, or its last review found no rival
    is_put_off: bool  # whether the review that is due has been put off already
    wheels: int  # the first of odometry's entries in the state, or 0
    size: int  # of the state in use
    slots: int  # in use
    steps: int  # on record
    history: int  # observations in it
    due: int  # the length of the history at which the filter stops for a review
    history_from: int
    reviewed: int  # observations that reviews have covered
    doubted: int  # those of them for which a mirror image was likely


class Step(Protocol):
    """A prediction, and then a measurement made linear: target = H state + noise."""

    elapsed: float
    agility: float
    climb: float
    jacobian: Six
    target: float
    variance: float  # of the noise that stands in for its error; infinite if there is none
    white: float  # of the noise on a clear path
    blocked: float
    parameter: int  # the learned variance that `white` is
    terms: int
    row: int  # that it ends, if smoothed rows are wanted; else -1
    scale: float  # the path's; for `shear`, as is the next
    shift: Six
    start: Six  # odometry's poses
    end: Six
    about: Six  # odometry's entries, about which its turn is made linear
    turning: float  # the variance that the heading gains


class Term(Protocol):
    """An entry of the state in a step's measurement, and how it has aged since its last use."""

    entry: int
    weight: float
    kept: float
    added: float
    parameter: int  # to which `added` is in proportion


KIND_STATE, SLOT, STATUS, STEP, TERM = map(record_dtype, (KindState, Slot, Status, Step, Term))


class Memory(Bundle):
    means: Floats  # (5, state)
    covariances: Floats  # (3, state, state)
    kinds: Records
    slots: Records
    variances: Floats  # (parameters,)
    evidence: Floats  # (parameters, 3): see `learning`
    status: Any  # a `Status`; Python reads its fields by key
    modes: Floats  # their probabilities
    watch: Any  # a `Watch`
    bounds: Floats  # (2, 3): the lowest and the highest corner
    is_calibrated: NDArray[np.bool_]  # for each sensor; the last serves those not in the site
    steps: Records  # as are the next two, only added to between reviews
    terms: Records  # (steps, MOST_TERMS)
    history: Records  # a thinned copy of the latest observations
    earlier: NDArray[np.uint8]  # all before the steps, as it was at the start of a later history


class Belief(NamedTuple):
    """A Gaussian. Entries beyond the mean's length are not in use."""

    mean: Floats
    covariance: Floats
    dimensions: int
    wheels: int  # the first of odometry's entries, or 0


def new_memory(
    space: Space, kinds: int, slots: int, steps: int, history: int, is_calibrated: NDArray[np.bool_]
) -> Memory:
    """With room for position and velocity alone; see `with_room`."""
    size = 2 * space.dimensions
    memory = Memory(
        means=np.zeros((SCRATCH + 1, size)),
        covariances=np.zeros((CHECKPOINT + 1, size, size)),
        kinds=np.zeros(kinds, KIND_STATE),
        slots=np.zeros(slots, SLOT),
        variances=np.zeros(FIRST_NOISE + 2 * slots),
        evidence=np.zeros((FIRST_NOISE + 2 * slots, 3)),
        status=np.zeros((), STATUS),
        modes=np.array(FIRST_MODES),
        watch=np.zeros((), WATCH),
        bounds=np.array([space.low, space.high]),
        is_calibrated=is_calibrated,
        steps=np.zeros(steps, STEP),
        terms=np.zeros((steps, MOST_TERMS), TERM),
        history=np.zeros(history, OBSERVATION),
        earlier=np.zeros(0, np.uint8),
    )
    memory.status["dimensions"] = space.dimensions
    return memory


def with_room(memory: Memory, size: int) -> Memory:
    """For a larger state of at least this size."""
    added = size + -size % LANES - memory.means.shape[1]
    means = np.pad(memory.means, ((0, 0), (0, added)))
    covariances = np.pad(memory.covariances, ((0, 0), (0, added), (0, added)))
    memory = memory._replace(means=means, covariances=covariances)
    return memory._replace(earlier=np.zeros_like(memory.bytes_until("steps")))


@inline
def belief_of(memory: Memory, member: int) -> Belief:
    """Padded to whole lanes with entries that are not yet in use, which are zero and stay so."""
    status = memory.status
    mean, covariance = memory.means[member][: whole_lanes(status.size)], memory.covariances[member]
    return Belief(mean, covariance, status.dimensions, status.wheels)


@inline
def parameter_of(slot: int, which: int) -> int:
    """The place of a slot's `WHITE` or `DRIFT` among the variances."""
    return FIRST_NOISE + 2 * slot + which
