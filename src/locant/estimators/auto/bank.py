"""The set of Kalman filters that `auto` keeps for one tag. All of them see every measurement."""

from typing import NamedTuple, Protocol

from locant.estimators.auto.state import Belief, drift_index
from locant.estimators.fixes import Fixes
from locant.numerics.algebra import Vector, copy_matrix, copy_vector, dot, plus
from locant.numerics.compiler import Floats, Records, inline, kernel, record_dtype
from locant.sensors.observations import Space

LEADER = 0  # gives the track

# Rivals, which place the tag elsewhere and replace the leader if they explain the data better.
MIRROR = 1  # the leader's reflection in the anchors' line or plane
REFIXED = 2  # started from a fresh fix, in case the leader is lost
RECALIBRATED = 3  # the same, but open to large offsets, scale errors and biases
FIRST_RIVAL, LAST_RIVAL = MIRROR, RECALIBRATED

# Followers, which are copies of the leader with another tuning.
BURST = 4  # far more agile, for a sudden manoeuvre
PUPIL = 5  # holds the likeliest tuning
FIRST_PROBE = 6  # each probe is the pupil with one figure nudged, to find the likelihood's slope


class Lesson(Protocol):
    """A `Figure`, and the evidence on it."""

    start: float
    spread: float
    least: float
    most: float
    memory: float
    caution: float
    information: float  # Fisher's, on the figure's logarithm


class Status(Protocol):
    """What the members share."""

    time: float
    reviewed: float  # the time of the last review
    typical_range: float
    held_acceleration: float  # m/s^2, if the user states the agility in that way; else 0
    measurements: int
    slots: int  # in use
    heard_bearing: bool


LESSON = record_dtype(Lesson)
STATUS = record_dtype(Status)


class Bank(NamedTuple):
    means: Floats  # (members, state)
    covariances: Floats  # (members, state, state)
    tunings: Floats  # (members, figures)
    priors: Floats  # (members, 3): variances of the offset, the scale error and an anchor's bias
    suspicions: Floats  # (members, slots, 3): see `judge`
    scores: Floats  # (members,): log-likelihood less the leader's; minus infinity if out of play
    probations: Floats  # (members,): the time until which a rival cannot get ahead
    lessons: Records  # (figures,)
    heard: Records  # (slots,): each slot's latest observation
    status: Records  # (1,)
    plane: Floats  # (4,): the normal and level of the anchors' plane; all 0 if they have none
    space: Space
    fixes: Fixes  # scratch, as are the next two
    recent: Records  # (slots,)
    cross: Floats  # (state,)


@inline
def belief_of(bank: Bank, member: int) -> Belief:
    size = drift_index(bank.space.dimensions, bank.status[0].slots)
    return Belief(bank.means[member][:size], bank.covariances[member], bank.space.dimensions)


@kernel
def copy_member(bank: Bank, source: int, target: int) -> None:
    """What a member has concluded: neither its tuning nor its score."""
    size = drift_index(bank.space.dimensions, bank.status[0].slots)
    copy_vector(bank.means[source], bank.means[target])
    copy_matrix(bank.covariances[source][:size], bank.covariances[target])
    copy_vector(bank.priors[source], bank.priors[target])
    copy_matrix(bank.suspicions[source], bank.suspicions[target])


@kernel
def centre_and_radius(heard: Records) -> tuple[Vector, float]:
    """The sensors' centroid, and their root-mean-square distance from it."""
    centre, squares = (0.0, 0.0, 0.0), 0.0
    for index in range(len(heard)):
        place = (heard[index].x, heard[index].y, heard[index].z)
        centre = plus(centre, 1 / len(heard), place)
        squares += dot(place, place) / len(heard)
    return centre, max(squares - dot(centre, centre), 0.0) ** 0.5
