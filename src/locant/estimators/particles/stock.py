"""What the particle filters do with the moments of their cloud."""

from locant.estimators import losing
from locant.estimators.particles.cloud import Cloud, regime_shares
from locant.estimators.rows import Rows
from locant.motion.model import Motion
from locant.numerics.algebra import copy_matrix
from locant.numerics.compiler import Floats, kernel
from locant.sensors.observations import (
    Observation,
    Sensors,
    derivative,
    kinematics_of,
    linearise,
    projected,
)

LEAST_VARIANCE = 1e-12
SURPRISE = 5.0
"""Standard deviations from the cloud's prediction."""


@kernel
def needs_fix(cloud: Cloud, motion: Motion, sensors: Sensors, observation: Observation) -> bool:
    belief = cloud.centre, cloud.earlier_covariance, len(cloud.centre) // 2
    return losing.needs_fix(cloud.watch[0], motion, sensors, observation, belief)


@kernel
def note_surprise(cloud: Cloud, sensors: Sensors, observation: Observation) -> None:
    """Whether the measurement lies far from all the particles."""
    dimensions, spread = len(cloud.centre) // 2, 0.0
    _, residual, jacobian = linearise(sensors, observation, kinematics_of(cloud.centre, dimensions))
    for i in range(2 * dimensions):
        along = projected(jacobian, cloud.earlier_covariance[i], dimensions)
        spread += derivative(jacobian, i, dimensions) * along
    is_far = residual**2 > SURPRISE**2 * (observation.std**2 + spread)
    losing.note(cloud.watch[0], observation.time, 1.0 * is_far)


@kernel
def take_stock(cloud: Cloud) -> None:
    """Settle the moments of a time whose measurements are all in."""
    _widen(cloud, cloud.covariance)
    copy_matrix(cloud.covariance, cloud.earlier_covariance)


@kernel
def report(cloud: Cloud, motion: Motion, rows: Rows, row: int) -> None:
    for i in range(len(cloud.centre)):
        rows.mean[row, i] = cloud.centre[i] + cloud.mean_offset[i]
    _widen(cloud, rows.covariance[row])
    if motion.regimes > 1:
        regime_shares(cloud, rows.regimes[row])


@kernel
def _widen(cloud: Cloud, covariance: Floats) -> None:
    """The cloud's covariance, giving way to the earlier one as the weight gathers on one particle.

    The few particles that then remain say where the tag is, but not how sure that is.
    """
    fallback = 1 / cloud.status[0].effective_size ** 2
    for i in range(len(covariance)):
        for j in range(len(covariance)):
            own = cloud.covariance[i, j]
            covariance[i, j] = own + fallback * (cloud.earlier_covariance[i, j] - own)
        covariance[i, i] += LEAST_VARIANCE
