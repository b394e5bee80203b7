"""ROT-PF and ROT-MMPF (time-of-flight paper, Fig. 6)."""

from locant.estimators.particles.cloud import Cloud, regime_shares, summarise
from locant.estimators.particles.likelihoods import weigh
from locant.estimators.particles.propagation import coast, disturb
from locant.estimators.particles.resampling import resample
from locant.motion.turns import Model
from locant.numerics.algebra import copy_matrix
from locant.numerics.compiler import Floats, Records, kernel
from locant.sensors.observations import TICK, Rows

LEAST_VARIANCE = 1e-12


@kernel
def run(cloud: Cloud, model: Model, threshold: float, observations: Records, rows: Rows) -> None:
    """Filter, resampling when the effective size is under `threshold` particles."""
    status = cloud.status[0]
    row = 0
    for index in range(len(observations)):
        observation = observations[index]
        elapsed = observation.time - status.time
        if elapsed > 0:
            # Only now is the previous round known to be complete, however the feed was cut.
            close_step(cloud, model, threshold)
            coast(cloud, model, elapsed)
            disturb(cloud, model, elapsed)
            status.time, status.summarised = observation.time, False
        if observation.kind != TICK:
            weigh(cloud, model, observation)
        if observation.ends_row:
            report(cloud, model, rows, row)
            row += 1


@kernel
def end_of_round(observations: Records, start: int) -> int:
    """The index after the last observation that shares its time with the one at `start`."""
    stop = start + 1
    while stop < len(observations) and observations[stop].time == observations[start].time:
        stop += 1
    return stop


@kernel
def close_step(cloud: Cloud, model: Model, threshold: float) -> None:
    take_stock(cloud)
    if cloud.status[0].effective_size < threshold:
        resample(cloud, model.regimes > 1)


@kernel
def take_stock(cloud: Cloud) -> None:
    """Settle the moments of a time whose measurements are all in."""
    summarise(cloud)
    _widen(cloud, cloud.covariance)
    copy_matrix(cloud.covariance, cloud.earlier_covariance)


@kernel
def report(cloud: Cloud, model: Model, rows: Rows, row: int) -> None:
    summarise(cloud)
    for i in range(len(cloud.centre)):
        rows.mean[row, i] = cloud.centre[i] + cloud.mean_offset[i]
    _widen(cloud, rows.covariance[row])
    if model.regimes > 1:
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
