"""ROT-PF and ROT-MMPF (time-of-flight paper, Fig. 6)."""

from locant.estimators import losing
from locant.estimators.particles.cloud import Cloud, regime_shares, summarise
from locant.estimators.particles.likelihoods import weigh
from locant.estimators.particles.propagation import coast, disturb
from locant.estimators.particles.resampling import resample
from locant.estimators.rows import Rows
from locant.motion.model import Motion
from locant.numerics.algebra import copy_matrix
from locant.numerics.compiler import Floats, Records, kernel
from locant.sensors.observations import (
    TICK,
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
def run(
    cloud: Cloud,
    motion: Motion,
    sensors: Sensors,
    threshold: float,
    observations: Records,
    rows: Rows,
) -> int:
    """Resample when the effective size is under `threshold`; stop where a fix is needed."""
    status = cloud.status[0]
    row = 0
    for index in range(len(observations)):
        observation = observations[index]
        elapsed = observation.time - status.time
        if observation.kind != TICK and needs_fix(cloud, motion, sensors, observation):
            return index
        if elapsed > 0:
            # Only now is the previous round known to be complete, however the feed was cut.
            close_step(cloud, motion, threshold)
            coast(cloud, motion, elapsed)
            disturb(cloud, motion, elapsed)
            status.time, status.summarised = observation.time, False
        if observation.kind != TICK:
            take(cloud, sensors, observation)
        if observation.ends_row:
            report(cloud, motion, rows, row)
            row += 1
    return len(observations)


@kernel
def needs_fix(cloud: Cloud, motion: Motion, sensors: Sensors, observation: Observation) -> bool:
    belief = cloud.centre, cloud.earlier_covariance, len(cloud.centre) // 2
    return losing.needs_fix(cloud.watch[0], motion, sensors, observation, belief)


@kernel
def take(cloud: Cloud, sensors: Sensors, observation: Observation) -> None:
    """Weigh the particles, and note whether the measurement lies far from all of them."""
    dimensions, spread = len(cloud.centre) // 2, 0.0
    _, residual, jacobian = linearise(sensors, observation, kinematics_of(cloud.centre, dimensions))
    for i in range(2 * dimensions):
        along = projected(jacobian, cloud.earlier_covariance[i], dimensions)
        spread += derivative(jacobian, i, dimensions) * along
    is_far = residual**2 > SURPRISE**2 * (observation.std**2 + spread)
    losing.note(cloud.watch[0], observation.time, 1.0 * is_far)
    weigh(cloud, sensors, observation)


@kernel
def end_of_round(observations: Records, start: int) -> int:
    """The index after the last observation that shares its time with the one at `start`."""
    stop = start + 1
    while stop < len(observations) and observations[stop].time == observations[start].time:
        stop += 1
    return stop


@kernel
def close_step(cloud: Cloud, motion: Motion, threshold: float) -> None:
    take_stock(cloud)
    if cloud.status[0].effective_size < threshold:
        resample(cloud, motion.regimes > 1)


@kernel
def take_stock(cloud: Cloud) -> None:
    """Settle the moments of a time whose measurements are all in."""
    summarise(cloud)
    _widen(cloud, cloud.covariance)
    copy_matrix(cloud.covariance, cloud.earlier_covariance)


@kernel
def report(cloud: Cloud, motion: Motion, rows: Rows, row: int) -> None:
    summarise(cloud)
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
