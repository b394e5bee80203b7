"""`upf` beside Stone Soup's particle filter with an unscented Kalman proposal."""

import sys
from datetime import datetime, timedelta

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.timing import cpu_time, show
from locant import Kind
from locant.motion.matrices import process_noise, transition
from locant.studies.observer import BEARING_NOISE, RANGE_NOISE, STEPS, TARGET
from locant.studies.unscented import PAPERS_PARTICLES, Contender, Scene

SCENE = Scene(pings=STEPS)


def with_locant(logs, count):
    """Through the public interface, set-up included."""
    return [
        SCENE.tracker(Contender("upf", count), seed).update(log).position
        for seed, log in enumerate(logs)
    ]


def with_stone_soup(logs, count):
    """Its `KalmanProposal` also starts each particle from the process noise alone."""
    from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
    from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.predictor.particle import ParticlePredictor
    from stonesoup.proposal.simple import KalmanProposal
    from stonesoup.resampler.particle import ESSResampler, SystematicResampler
    from stonesoup.types.angle import Bearing
    from stonesoup.types.array import StateVector, StateVectors
    from stonesoup.types.detection import Detection
    from stonesoup.types.hypothesis import SingleHypothesis
    from stonesoup.types.state import ParticleState
    from stonesoup.updater.kalman import UnscentedKalmanUpdater
    from stonesoup.updater.particle import ParticleUpdater

    motion = LinearGaussianTimeInvariantTransitionModel(
        transition_matrix=transition(1, 2),
        covariance_matrix=process_noise(1, 2, accel_density=TARGET.accel_density),
    )
    proposal = KalmanProposal(KalmanPredictor(motion), UnscentedKalmanUpdater(None))
    predictor = ParticlePredictor(motion, proposal=proposal)
    updater = ParticleUpdater(None, ESSResampler(count / 2, SystematicResampler()))
    noise, start = np.diag([np.radians(BEARING_NOISE), RANGE_NOISE]) ** 2, datetime(2000, 1, 1)
    prior, generator = SCENE.prior(), np.random.default_rng(0)
    np.random.seed(0)  # noqa: NPY002 - the proposal draws from the global generator

    def follow(log):
        cloud = StateVectors(generator.multivariate_normal(prior.mean, prior.covariance, count).T)
        state = ParticleState(cloud, log_weight=np.full(count, -np.log(count)), timestamp=start)
        bearings, ranges = (log[log.kind == kind] for kind in (Kind.BEARING, Kind.RANGE))
        for time, place, bearing, distance in zip(
            ranges.time, ranges.sensor_position, bearings.value, ranges.value, strict=True
        ):
            sensor = CartesianToBearingRange(
                ndim_state=4,
                mapping=(0, 1),
                noise_covar=noise,
                translation_offset=StateVector(place),
            )
            moment = start + timedelta(seconds=time)
            measured = StateVector([Bearing(np.radians(90 - bearing)), distance])
            detection = Detection(measured, timestamp=moment, measurement_model=sensor)
            predicted = predictor.predict(state, moment, measurement=detection)
            state = updater.update(SingleHypothesis(predicted, detection))
            yield np.ravel(state.mean)[:2]

    return [list(follow(log)) for log in logs]


def main(runs=4):
    generator = np.random.default_rng(0)
    logs, paths = zip(*(SCENE.simulate(generator) for _ in range(runs)), strict=True)
    with threadpool_limits(1):  # idle BLAS threads would add to the peer's CPU time
        with_stone_soup([logs[0][:4]], 10)  # its imports are not timed
        results = {
            f"locant upf, {count:,}": cpu_time(lambda count=count: with_locant(logs, count))
            for count in (PAPERS_PARTICLES, 10 * PAPERS_PARTICLES)
        }
        results[f"Stone Soup, {PAPERS_PARTICLES}"] = cpu_time(
            lambda: with_stone_soup(logs, PAPERS_PARTICLES), repeats=1, warm_up=False
        )
    own = next(iter(results.values()))[0]
    show(
        f"{runs} runs of the sensor-scheduling paper's scene, a bearing and a range at every step",
        ("filter, particles", "ms a run", "times upf", "RMSE (m)"),
        (
            (
                name,
                f"{time / runs * 1e3:.1f}",
                f"{time / own:.1f}",
                f"{np.sqrt(2 * np.mean(np.subtract(positions, paths) ** 2)):.2f}",
            )
            for name, (time, positions) in results.items()
        ),
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
