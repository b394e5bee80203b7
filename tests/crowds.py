"""Many tags whose motion and noise are just what the stated filters assume."""

import math
from dataclasses import dataclass

import numpy as np

import locant
from locant.motion.matrices import process_noise, transition
from locant.sensors.catalogue import catalogue
from locant.sensors.rig import Rig

PLACES = [(0, 0, 3), (20, 0, 0.2), (20, 15, 3), (0, 15, 0.2), (10, -1, 4), (10, 16, 4)]
ORIENTATIONS = [(40, -20, 0), (-50, 10, 5), (215, -30, -10), (130, 0, 20), (5, -25, 0), (170, 0, 0)]


@locant.sensor_model("closing", unit="m/s", noise=0.05)
def closing(tag, sensor):
    """A user's model of the velocity alone, without a Jacobian."""
    dx, dy = tag.x - sensor.x, tag.y - sensor.y
    return -(dx * tag.vx + dy * tag.vy) / math.hypot(dx, dy)


def hall(measures, height=1.0, **fields):
    """Six anchors, each mounted at its own angles."""
    anchors = [
        locant.Anchor(f"A{n}", place, measures=measures, yaw=yaw, pitch=pitch, roll=roll)
        for n, (place, (yaw, pitch, roll)) in enumerate(zip(PLACES, ORIENTATIONS, strict=True))
    ]
    return locant.Site(anchors, height=height, **fields)


@dataclass
class Crowd:
    site: locant.Site
    prior: locant.Prior
    time: np.ndarray
    states: np.ndarray  # (times, tags, state)
    log: locant.Measurements

    def errors(self, track):
        """(times, tags, state), and the covariances to match."""
        count, tags, size = self.states.shape
        return (
            track.mean.reshape(count, tags, size) - self.states,
            track.covariance.reshape(count, tags, size, size),
        )


def crowd(site, tags, *, steps=30, accel_density=0.02, noise=1.0, models=(closing,), seed=0):
    """Rounds at 5 Hz, with `noise` times each model's own deviation."""
    generator, size = np.random.default_rng(seed), 3 if site.height is None else 2
    mean = np.append([7, 6, 1.5][:size], [1, 0.5, 0][:size])
    prior = locant.Prior(mean, np.repeat([0.5, 0.1], size) ** 2, time=0.0)
    state, states = generator.multivariate_normal(mean, prior.covariance, tags), []
    jolts = np.linalg.cholesky(process_noise(0.2, size, accel_density=accel_density))
    for _ in range(steps):
        state = state @ transition(0.2, size).T + generator.normal(size=state.shape) @ jolts.T
        states.append(state)
    time, states = 0.2 * np.arange(1, steps + 1), np.array(states)
    return Crowd(site, prior, time, states, measure(site, time, states, noise, models, generator))


def measure(site, time, states, noise, models, generator):
    """A difference has the noise of its own arrival less that of its reference's."""
    rig = Rig.of(site, catalogue(models), site.height)
    channels = rig.channels(site)
    values = rig.evaluate(channels, states[:, :, None])[0]
    deviations = noise * np.take([model.noise for model in rig.models], channels["kind"])
    errors = generator.normal(0, deviations, values.shape)
    is_reference = channels["sensor"] == channels["reference"]
    for reference in np.flatnonzero(is_reference):
        own = channels["kind"] == channels["kind"][reference]
        errors[..., own] = (errors[..., own] - errors[..., [reference]]) / np.sqrt(2)
    values = rig.as_stated(site, channels, values + errors)
    step, tag, channel = np.nonzero(np.broadcast_to(~is_reference, values.shape))
    names = np.array([*site.ids, ""])
    return locant.Measurements.from_arrays(
        time[step],
        names[channels["sensor"][channel]],
        values[step, tag, channel],
        tag=np.array([f"{n:04}" for n in range(states.shape[1])])[tag],
        kind=np.take(rig.kinds, channels["kind"][channel]),
        reference=names[channels["reference"][channel]] if is_reference.any() else None,
    )


def nees(errors, covariances, part):
    """The mean normalised estimation error squared for each coordinate; 1 if honest."""
    errors, covariances = errors[..., part], covariances[..., part, part]
    return np.mean(errors * np.linalg.solve(covariances, errors[..., None])[..., 0])
