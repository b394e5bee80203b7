"""The sensor models by name: those in `kinds/`, and a user's."""

import pkgutil
from collections.abc import Iterable
from functools import cache
from importlib import import_module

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
