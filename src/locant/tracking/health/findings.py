"""The warnings that a sample deserves, each with the tags that it concerns."""

import re

import numpy as np

from locant.data.arrays import Floats, Indices, robust_spread
from locant.errors import some_of
from locant.estimators.fixes import Plane, mirror_plane
from locant.estimators.settings import Settings
from locant.sensors.frame import Frame
from locant.tracking.health.causes import SOUND_BIASES
from locant.tracking.health.dropouts import frozen_sensors, silent_sensors
from locant.tracking.health.misfit import FEWEST, judge_fit
from locant.tracking.health.sampling import Sample, groups_of

MOST_SUSPECT = 4
"""Tags whose fit is looked into at one time, beside the one that fits best."""
DOUBTFUL = 0.2
"""The share of a track with a live mirror image from which the user is told."""


def examine(
    frame: Frame, settings: Settings, sample: Sample, tags: list[str], doubt: float
) -> list[str]:
    """`doubt` is the share of the tracks that had a mirror image for a rival."""
    residuals = np.nan_to_num(frame.rig.evaluate(sample.observations, sample.states)[1])
    examined = _worst_and_best(frame, sample, residuals)
    found: dict[str, tuple[str, list[str]]] = {}
    for own in map(sample.take, examined):
        frozen, are_fresh = frozen_sensors(frame, own)
        misfit = judge_fit(frame, settings, own.take(are_fresh))
        for message in [*frozen, *silent_sensors(frame, own), *misfit]:
            found.setdefault(gist(message), (message, []))[1].append(tags[own.notes["tag"][0]])
    # What even the best tag shares is the site's fault.
    return _mirror(frame, settings, sample, residuals, doubt) + [
        message if len(names) == len(examined) else f"{some_of(sorted(names))}: {message}"
        for message, names in found.values()
    ]


def gist(message: str) -> str:
    """Without its measured amounts, which differ from tag to tag and from one look to the next."""
    timeless = re.sub(r"from about \d+ to \d+ s into the track, ", "", message)
    return re.sub(r"\b(about|by|to) \S*\d\S*|\([-\d., ]+\)|\d+%", "", timeless)


def _worst_and_best(frame: Frame, sample: Sample, residuals: Floats) -> list[Indices]:
    guesses = frame.rig.sensors.models["first_guess"][sample.observations["kind"]]
    misses, tags = np.log1p(np.abs(residuals) / guesses), groups_of(sample.notes["tag"])
    judged = [rows for rows in tags if len(rows) >= FEWEST] or tags
    judged.sort(key=lambda rows: -misses[rows].mean())
    return judged[:MOST_SUSPECT] + judged[MOST_SUSPECT:][-1:]


def _mirror(
    frame: Frame, settings: Settings, sample: Sample, residuals: Floats, doubt: float
) -> list[str]:
    plane = None if frame.site.links else mirror_plane(frame, sample.observations)
    if plane is None:
        return []
    # Only `auto` keeps rivals, so the others need a layout that is clearly not flat.
    least = max(robust_spread(residuals) * (0.1 if settings.filter == "auto" else 1), 1e-3)
    model, is_planar = frame.rig.models[sample.observations["kind"][0]], frame.space.dimensions == 2
    # Biases can hide a thicker layout too, which matters if the track has risen above the anchors.
    if not is_planar and _share_above(plane, sample.states) > DOUBTFUL:
        least = max(least, SOUND_BIASES * model.bias)
    is_flat = plane.thickness < min(least, 0.1 * plane.extent) and frame.site.bounds is None
    if not (is_flat or doubt > DOUBTFUL):
        return []
    shape, cure = ("line", "") if is_planar else ("plane", "the tag's height (--height) or ")
    return [
        f"the {model.plural} fit a mirror image of the track too, because the anchors heard are "
        f"nearly in one {shape}; give {cure}the site's bounds (--bounds) to decide"
    ]


def _share_above(plane: Plane, states: Floats) -> float:
    return float(np.mean((states[:, :3] @ plane.normal - plane.level) * plane.normal[2] > 0))
