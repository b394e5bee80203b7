"""Bootstrap filters that resample systematically below half the particles.

Each gives the mean and the covariance at every step. None makes Locant's move after resampling.
"""

from datetime import datetime, timedelta

import numpy as np


def with_numpy(problem, count, real=np.float64):
    """A contiguous row for each coordinate, and no loop over particles."""

    def run():
        generator, dt = np.random.default_rng(0), problem.step
        state = real(problem.start)[:, None] + generator.standard_normal((4, count), real)
        log_weights, means, covariances = np.zeros(count, real), [], []
        for ranges in problem.ranges.tolist():
            kick = generator.standard_normal((2, count), real)
            kick *= problem.accel_noise * dt
            state[:2] += dt * (state[2:] + kick / 2)
            state[2:] += kick
            for (x, y), measured in zip(problem.anchors.tolist(), ranges, strict=True):
                residual = np.sqrt((state[0] - x) ** 2 + (state[1] - y) ** 2) - measured
                log_weights -= residual * residual * (0.5 / problem.noise**2)
            log_weights -= log_weights.max()
            weights = np.exp(log_weights)
            weights /= weights.sum()
            means.append(state @ weights)
            centred = state - means[-1][:, None]
            covariances.append((centred * weights) @ centred.T)
            if 1 / (weights @ weights) < count / 2:
                points = (generator.random() + np.arange(count)) / count
                reached = np.cumsum(weights, dtype=np.float64)
                state = state.take(np.searchsorted(reached, points), 1, mode="clip")
                log_weights[:] = 0
        return means

    return run


def with_jax(problem, count):
    """The whole run as one jitted scan, in single precision."""
    import jax
    import jax.numpy as jnp

    dt, anchors = problem.step, jnp.asarray(problem.anchors, jnp.float32)

    def resample(state, weights, log_weights, key):
        points = (jax.random.uniform(key) + jnp.arange(count)) / count
        parents = jnp.searchsorted(jnp.cumsum(weights), points).clip(0, count - 1)
        return state[:, parents], jnp.zeros(count)

    def step(carried, given):
        (state, log_weights), (ranges, keys) = carried, given
        kick = problem.accel_noise * dt * jax.random.normal(keys[0], (2, count))
        state = jnp.vstack([state[:2] + dt * (state[2:] + kick / 2), state[2:] + kick])
        distances = jnp.sqrt((state[0] - anchors[:, :1]) ** 2 + (state[1] - anchors[:, 1:]) ** 2)
        log_weights -= jnp.sum((distances - ranges[:, None]) ** 2, 0) / (2 * problem.noise**2)
        weights = jax.nn.softmax(log_weights)
        mean = state @ weights
        centred = state - mean[:, None]
        carried = jax.lax.cond(
            1 / (weights @ weights) < count / 2,
            resample,
            lambda state, weights, log_weights, key: (state, log_weights),
            *(state, weights, log_weights, keys[1]),
        )
        return carried, (mean, (centred * weights) @ centred.T)

    @jax.jit
    def scan(ranges, key):
        first, rest = jax.random.split(key)
        state = jnp.asarray(problem.start)[:, None] + jax.random.normal(first, (4, count))
        keys = jax.random.split(rest, (len(ranges), 2))
        return jax.lax.scan(step, (state, jnp.zeros(count)), (ranges, keys))[1]

    return lambda: np.asarray(scan(jnp.asarray(problem.ranges), jax.random.key(0))[0])


def with_stone_soup(problem, count):
    """Its vectorised particle predictor and updater, with a round's ranges as one detection."""
    from stonesoup.base import Property
    from stonesoup.models.measurement.nonlinear import NonLinearGaussianMeasurement
    from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
    from stonesoup.predictor.particle import ParticlePredictor
    from stonesoup.resampler.particle import ESSResampler, SystematicResampler
    from stonesoup.types.array import StateVectors
    from stonesoup.types.detection import Detection
    from stonesoup.types.hypothesis import SingleHypothesis
    from stonesoup.types.state import ParticleState
    from stonesoup.updater.particle import ParticleUpdater

    class Ranges(NonLinearGaussianMeasurement):
        anchors: np.ndarray = Property()

        @property
        def ndim_meas(self):
            return len(self.anchors)

        def function(self, state, noise=False, **_):
            x, y = np.asarray(state.state_vector[:2])
            squares = (x - self.anchors[:, :1]) ** 2 + (y - self.anchors[:, 1:]) ** 2
            return StateVectors(np.sqrt(squares))

    noise = problem.noise**2 * np.eye(len(problem.anchors))
    sensor = Ranges(ndim_state=4, mapping=(0, 1), noise_covar=noise, anchors=problem.anchors)
    motion = LinearGaussianTimeInvariantTransitionModel(
        transition_matrix=problem.transition, covariance_matrix=problem.process_noise, seed=0
    )
    resampler = ESSResampler(threshold=count / 2, resampler=SystematicResampler())
    predictor, updater = ParticlePredictor(motion), ParticleUpdater(sensor, resampler)

    def run():
        start = datetime(2000, 1, 1)
        cloud = problem.start[:, None] + np.random.default_rng(0).standard_normal((4, count))
        log_weights = np.full(count, -np.log(count))
        state = ParticleState(StateVectors(cloud), log_weight=log_weights, timestamp=start)
        means, covariances = [], []
        for time, ranges in zip(problem.times, problem.ranges, strict=True):
            moment = start + timedelta(seconds=time)
            detection = Detection(ranges, timestamp=moment, measurement_model=sensor)
            state = updater.update(SingleHypothesis(predictor.predict(state, moment), detection))
            means.append(np.ravel(state.mean))
            covariances.append(state.covar)
        return means

    return run
