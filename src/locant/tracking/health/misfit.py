"""Noticing that one tag's measurements do not fit the site, which a robust filter would hide."""

import numpy as np

from locant.data.arrays import Floats, spread_about_zero
from locant.errors import some_of
from locant.estimators.settings import Settings
from locant.sensors.frame import Frame
from locant.sensors.model import BuiltInModel
from locant.tracking.health.causes import Rounds, find_cause, find_swap
from locant.tracking.health.sampling import RUN, Sample, groups_of

FEWEST = 40
"""Residuals, for a fit to be judged."""
PARTS = 3
"""A long sample is also judged in so many stretches, as a fault may come and go."""
MOSTLY = 0.6
GROSS = 0.25
"""A usual miss of this share of the usual range, or of a quarter turn, is no fault of the radios."""
USUAL_SCALE = 0.12
LEAST_SHORTFALL = 8.0
"""Times a kind's usual bias."""


def suspicion(frame: Frame, sample: Sample, residuals: Floats) -> Floats:
    """For each tag, a figure that is larger the more its fit deserves a look."""
    tags, guesses = sample.notes["tag"], frame.rig.sensors.models["first_guess"]
    misses = np.log1p(np.abs(residuals) / guesses[sample.observations["kind"]])
    return np.asarray(np.bincount(tags, misses) / np.bincount(tags).clip(FEWEST))


def judge_fit(frame: Frame, settings: Settings, sample: Sample) -> list[str]:
    """At most one message: the likeliest cause, as the others would follow from it."""
    if len(sample.notes) < FEWEST:
        return []
    if message := _judge(frame, settings, sample, is_whole=True):
        return [message]
    if len(sample.notes) >= PARTS * 2 * FEWEST:
        for rows in reversed(np.array_split(np.arange(len(sample.notes)), PARTS)):
            first, last = sample.notes["time"][rows[[0, -1]]] - sample.notes["time"][0]
            if last - first >= 5 and (
                message := _judge(frame, settings, sample.take(rows), is_whole=False)
            ):
                return [f"from about {first:.0f} to {last:.0f} s into the track, {message}"]
    return []


def _judge(frame: Frame, settings: Settings, sample: Sample, *, is_whole: bool) -> str | None:
    predicted, residuals, _ = map(
        np.nan_to_num, frame.rig.evaluate(sample.observations, sample.states)
    )
    for rows in groups_of(sample.observations["kind"]):
        own, model = sample.take(rows), frame.rig.models[sample.observations["kind"][rows[0]]]
        if len(rows) < FEWEST / 2:
            continue
        offset, scale = (
            _calibration(model, predicted[rows], residuals[rows])
            if settings.filter == "auto"
            else (0.0, 0.0)
        )
        errors = residuals[rows] - offset - scale * (predicted[rows] - model.scaled_about)
        noise = max(_jitter(model, own, errors), 0.02 * model.first_guess)
        usual = max(3 * model.bias, 4 * noise)
        sensors = [each for each in groups_of(own.channels) if len(each) >= 5] or [
            np.arange(len(rows))
        ]
        worst = max(float(np.percentile(np.abs(errors[each]), 75)) for each in sensors)
        failure = _failure(frame, settings, model, own, errors, residuals[rows], noise)
        # Among few sensors, swapped ids can leave no more than a slight misfit.
        least = 1.5 * noise if len(sensors) <= frame.space.dimensions + 2 else usual
        if failure or (is_whole and worst > least):
            rounds = Rounds.of(
                frame, sample, int(own.observations["kind"][0]), noise, max(worst, noise)
            )
            if failure or worst > usual or abs(offset) > 5 * model.offset:
                cause = rounds and find_cause(rounds, offset, scale)
            else:
                cause = rounds and find_swap(rounds, rounds.calibrated(offset, scale))
            if cause or failure:
                return cause or failure
    return None


def _calibration(model: BuiltInModel, predicted: Floats, residuals: Floats) -> tuple[float, float]:
    """The common offset and scale error, within what a sound site can have: `auto` allows for them."""
    scale, order = 0.0, np.argsort(predicted)
    near, far = order[: len(order) // 3], order[-len(order) // 3 :]
    if model.scale and (span := np.median(predicted[far]) - np.median(predicted[near])) > 0:
        most = max(USUAL_SCALE, 3 * model.scale)
        scale = float(
            np.clip((np.median(residuals[far]) - np.median(residuals[near])) / span, -most, most)
        )
    offset = np.median(residuals - scale * (predicted - model.scaled_about))
    return float(offset) if model.offset else 0.0, scale


def _jitter(model: BuiltInModel, sample: Sample, errors: Floats) -> float:
    """The noise, from one value of a sensor to the next: a misfit changes slowly.

    If the track is wild, the values' own second differences say more than its residuals do.
    """
    order = np.argsort(sample.channels, kind="stable")
    steps = model.wrapped(np.diff(sample.observations["value"][order]))
    are_next = (np.diff(sample.channels[order]) == 0) & (steps != 0)
    are_next &= np.diff(sample.notes["number"][order]) <= 3 * RUN
    changes, bends = np.diff(errors[order])[are_next], np.diff(steps)[are_next[1:] & are_next[:-1]]
    found = [
        spread_about_zero(each) / gain
        for each, gain in ((changes, 2**0.5), (bends, 6**0.5))
        if len(each) > 4
    ]
    return min(found, default=spread_about_zero(errors))


def _failure(
    frame: Frame,
    settings: Settings,
    model: BuiltInModel,
    sample: Sample,
    errors: Floats,
    raw: Floats,
    noise: float,
) -> str | None:
    """What is plainly wrong, whatever its cause."""
    observations, unit = sample.observations, f" {model.unit}".rstrip()
    miss, rejected = float(np.median(np.abs(errors))), np.mean(sample.notes["rejected"] > 0.5)
    size = model.period / 4 or (
        np.median(np.abs(observations["value"])) if model.is_distance else np.inf
    )
    checks = "the sensors' places and ids"
    checks += ", the units (--length-unit) and the radios' offset (locant calibrate)" * (
        model.unit == "m"
    )
    checks += ", their yaw, and the site's angle convention" * bool(model.convention)
    checks += ". Also check that the bounds hold the tag, in the anchors' coordinates" * bool(
        frame.site.bounds
    )
    if miss > max(GROSS * size, 2 * noise):
        return f"the {model.plural} miss the track by about {miss:.2g}{unit}; check {checks}"
    assumed, actual = float(np.median(observations["std"])), spread_about_zero(errors)
    if settings.filter not in ("auto", "fix") and actual > 3 * assumed:
        option = f"--{model.name}-noise" if model.name in ("range", "bearing") else "--noise"
        return (
            f"the residuals are about {actual:.3g}{unit}, but {settings.filter} assumes a noise of "
            f"{assumed:g}{unit}; raise {option} or the acceleration noise, or use --filter auto"
        )
    if rejected > MOSTLY:
        return f"{rejected:.0%} of the {model.plural} were rejected as outliers; check {checks}"
    # Walls make ranges too long. If they are often too short, the site is wrong.
    side = {"high": 1, "low": -1, "both": 0}[model.outliers]
    short = [
        frame.sensors[observations["sensor"][rows[0]]]
        for rows in groups_of(sample.channels)
        if len(rows) >= FEWEST / 4
        and (shortfall := -np.percentile(np.maximum(side * errors, side * raw)[rows], 25))
        > LEAST_SHORTFALL * model.bias
        and shortfall > 3 * _jitter(model, sample.take(rows), errors[rows])
    ]
    if short:
        return (
            f"the {model.plural} of {some_of(short)} are often too {'short' if side > 0 else 'high'} for the track; check "
            "that no ids are swapped, and the anchors' places and calibration"
        )
    return None
