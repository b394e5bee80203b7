"""Noticing that one tag's measurements do not fit the site, which a robust filter would hide."""

import numpy as np

from locant.data.arrays import spread_about_zero
from locant.errors import some_of
from locant.estimators.settings import Settings
from locant.sensors.frame import Frame
from locant.tracking.health.causes import SOUND_BIASES, find_cause
from locant.tracking.health.residuals import Residuals
from locant.tracking.health.rounds import Rounds
from locant.tracking.health.sampling import Sample, baselines, groups_of

FEWEST = 40
"""Residuals, for a fit to be judged. Half as many do for one kind, and a quarter for a sensor."""
STRETCHES, SHORTEST_STRETCH = 3, 5.0
"""A long sample is also judged in parts of at least these seconds, as a fault may come and go."""
SUSPECT, SUSPECT_AMONG_FEW = 4.0, 1.5
"""Noises by which a sensor must miss for a cause to be sought. Few sensors hide a fault well."""
MOSTLY = 0.6
"""The share of rejected measurements from which a fit has failed."""
GROSS = 0.25
"""A usual miss of this share of a range, a baseline or a right angle is no fault of the radios."""
UNDERSTATED = 3.0
"""By how many times the residuals may exceed the noise that a filter was told."""
LEAST_SHORTFALL = 8.0
"""Times a kind's usual bias."""


def judge_fit(frame: Frame, settings: Settings, sample: Sample) -> list[str]:
    """At most one message: the likeliest cause, as the others would follow from it."""
    if len(sample.notes) < FEWEST:
        return []
    if message := _judge(frame, settings, sample, is_whole=True):
        return [message]
    for rows in reversed(np.array_split(np.arange(len(sample.notes)), STRETCHES)):
        first, last = sample.notes["time"][rows[[0, -1]]] - sample.notes["time"][0]
        is_long = len(rows) >= 2 * FEWEST and last - first >= SHORTEST_STRETCH
        if is_long and (message := _judge(frame, settings, sample.take(rows), is_whole=False)):
            return [f"from about {first:.0f} to {last:.0f} s into the track, {message}"]
    return []


def _judge(frame: Frame, settings: Settings, sample: Sample, *, is_whole: bool) -> str | None:
    """In a stretch, which blocked paths may fill, only a plain failure counts."""
    for rows in groups_of(sample.observations["kind"]):
        if len(rows) < FEWEST / 2:
            continue
        fit = Residuals(frame, sample.take(rows), is_learned=settings.filter == "auto")
        failure = _gross_miss(frame, fit) or _understated(settings, fit) or _rejected(frame, fit)
        failure = failure or _too_short(frame, fit)
        if failure or (is_whole and _is_suspect(frame, fit)):
            rounds = Rounds.of(frame, sample, fit.kind, fit.noise, max(fit.worst, fit.noise))
            if message := (rounds and find_cause(rounds, fit.offset, fit.scale)) or failure:
                return message
    return None


def _is_suspect(frame: Frame, fit: Residuals) -> bool:
    if len(fit.sensors) <= frame.space.dimensions + 2:
        return fit.worst > SUSPECT_AMONG_FEW * fit.noise
    return fit.worst > max(SOUND_BIASES * fit.model.bias, SUSPECT * fit.noise)


def _gross_miss(frame: Frame, fit: Residuals) -> str | None:
    model, observations = fit.model, fit.sample.observations
    if model.has_reference:
        size = float(np.median(baselines(frame, observations)))
    elif model.is_distance:
        size = float(np.median(np.abs(observations["value"])))
    else:
        size = model.period / 4
    miss = np.median(np.abs(fit.errors))
    if not size or miss <= max(GROSS * size, 2 * fit.noise):
        return None
    return (
        f"the {model.plural} miss the track by about {miss:.3g} {model.unit}; {_checks(frame, fit)}"
    )


def _understated(settings: Settings, fit: Residuals) -> str | None:
    assumed, actual = np.median(fit.sample.observations["std"]), spread_about_zero(fit.errors)
    if settings.filter in ("auto", "fix") or actual <= UNDERSTATED * assumed:
        return None
    name, unit = fit.model.name, f" {fit.model.unit}".rstrip()
    option = f"--{name}-noise" if hasattr(settings, f"{name}_noise") else "--noise"
    return (
        f"the residuals are about {actual:.3g}{unit}, but {settings.filter} assumes a noise of "
        f"{assumed:g}{unit}; raise {option} or the acceleration noise, or use --filter auto"
    )


def _rejected(frame: Frame, fit: Residuals) -> str | None:
    if (share := np.mean(fit.sample.notes["rejected"] > 0.5)) <= MOSTLY:
        return None
    return f"{share:.0%} of the {fit.model.plural} were rejected as outliers; {_checks(frame, fit)}"


def _too_short(frame: Frame, fit: Residuals) -> str | None:
    """Walls make ranges too long. If they are often too short, the site is wrong."""
    excess, observations, short = np.maximum(fit.errors, fit.raw), fit.sample.observations, []
    for rows in fit.sensors if fit.model.is_distance else ():
        # A value that is only repeated falls short of a tag that has moved away.
        fresh = rows[np.diff(observations["value"][rows], prepend=np.nan) != 0]
        least = max(LEAST_SHORTFALL * fit.model.bias, 3 * fit.noise)
        shortfall = -np.percentile(excess[fresh], 25)
        if len(fresh) >= FEWEST / 4 and shortfall > least and shortfall > 3 * fit.jitter(fresh):
            short.append(frame.sensors[observations["sensor"][rows[0]]])
    if not short:
        return None
    return (
        f"the {fit.model.plural} of {some_of(short)} are often too short for the track; check "
        "that no ids are swapped, and the anchors' places and calibration"
    )


def _checks(frame: Frame, fit: Residuals) -> str:
    model = fit.model
    checks = {
        "the sensors' places and ids": True,
        "the unit (--length-unit)": model.unit == "m",
        "the radios' offset (locant calibrate)": model.is_distance,
        "that the anchors' clocks are synchronised": model.has_reference,
        "each sensor's yaw and the site's angle convention": model.convention,
        "that the bounds hold the tag, in the anchors' coordinates": frame.site.bounds,
    }
    return f"check {'; '.join(check for check, applies in checks.items() if applies)}"
