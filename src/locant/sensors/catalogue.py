"""The sensor models by name: those in `kinds/`, and a user's."""

import math
import pkgutil
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import import_module

from locant.data.arrays import require_positive
from locant.errors import InputError
from locant.sensors import kinds
from locant.sensors.model import BuiltInModel, SensorModel, built_in

Catalogue = dict[str, BuiltInModel]


def catalogue(models: Iterable[SensorModel] = ()) -> Catalogue:
    """Ranges and bearings come first. One of the `models` replaces a built-in one of its name."""
    given = list(models) if isinstance(models, Iterable) else [models]
    if strangers := [each for each in given if not isinstance(each, SensorModel)]:
        name = getattr(strangers[0], "__name__", repr(strangers[0]))
        raise InputError(f"{name} is no sensor model; decorate it with @locant.sensor_model")
    own = {model.name: built_in(model) for model in given}
    if len(own) < len(set(given)):
        raise InputError("each sensor model needs a name of its own")
    return _shipped() | own


def stated_noises(
    models: Catalogue,
    range_noise: float | None,
    bearing_noise: float | None,
    others: Mapping[str, float],
) -> list[float | None]:
    """For each model, the deviation that these options state.

    That of a range serves each arrival of a difference too, and that of a bearing all angles.
    """
    if not isinstance(others, Mapping):
        raise InputError("noise takes a deviation for each kind, as in noise={'rssi': 4}")
    for kind, deviation in others.items():
        if kind not in models:
            raise unknown_kind("a noise is stated for", kind, models)
        require_positive(deviation, f"the noise of {kind}")
    by_unit, stated = {"m": range_noise, "deg": bearing_noise}, dict(others)
    for name, model in _shipped().items():
        if (deviation_of_one := by_unit.get(model.unit)) is not None:
            stated.setdefault(name, deviation_of_one * math.sqrt(1 + model.has_reference))
    return [stated.get(name) for name in models]


def unknown_kind(subject: str, kind: str, models: Catalogue) -> InputError:
    return InputError(
        f"{subject} {kind!r}, but the known kinds are {', '.join(models)}; pass a sensor model of "
        "your own with models="
    )


@cache
def _shipped() -> Catalogue:
    modules = ["range", "bearing", *(each.name for each in pkgutil.iter_modules(kinds.__path__))]
    models = [import_module(f"{kinds.__name__}.{name}").MODEL for name in modules]
    return {model.name: model for model in models}
