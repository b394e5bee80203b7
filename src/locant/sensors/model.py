"""A sensor model: what one kind of measurement is, said once for every estimator.

A measurement is taken to be

    (1 + scale) * predict(tag, sensor) + offset + bias + noise,

or an outlier. The model gives the geometry, `predict`, and the usual sizes of the other terms.
"""

import inspect
import math
import pkgutil
import sys
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, NamedTuple, SupportsIndex, TypedDict, Unpack

from locant.data.arrays import Floats, Mask, require_positive
from locant.data.site import Site
from locant.errors import InputError

DEGREES = 180 / math.pi
"""In a radian."""
_OTHER_COLUMNS = ("time", "tag", "sensor", "anchor", "reference", "std", "value", "blocked")


class Tag(NamedTuple):
    """Metres and metres a second, in the site's axes."""

    x: float
    y: float
    z: float
    vx: float
    vy: float
    vz: float


class Pose(NamedTuple):
    """A sensor's place in metres, and its own axes as unit vectors in the site's."""

    x: float
    y: float
    z: float
    right: tuple[float, float, float]
    ahead: tuple[float, float, float]
    up: tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class SensorModel:
    """One kind of measurement. Make it with `@locant.sensor_model`."""

    name: str
    """The heading of its column in a log."""
    predict: Callable[..., Any]
    """The value without errors, from `(tag, sensor)` or `(tag, sensor, reference)`."""
    _: KW_ONLY
    noise: float
    """The standard deviation for the filters that are told it, and the first guess of `auto`."""
    unit: str = ""
    jacobian: Callable[..., Any] | None = None
    """From the same arguments: the derivatives by x, y, z, vx, vy and vz. Else they are found."""
    period: float = 0.0
    """Of an angle, whose residuals are taken the short way round."""
    offset: float = 0.0
    """The usual size of an error that all sensors share. `auto` learns it, and the next two."""
    scale: float = 0.0
    """The usual size of an error that all sensors share, as a share of the predicted value."""
    bias: float = 0.0
    """The usual size of each sensor's own constant error."""
    outliers: Literal["high", "low", "both"] = "both"
    """The side to which values stray when the path is blocked."""

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.isidentifier()):
            raise InputError(
                f"a sensor model's name heads a column, so it is one word, not {self.name!r}"
            )
        if self.name in _OTHER_COLUMNS:
            raise InputError(f"a sensor model cannot be named {self.name!r}: logs use that column")
        for field in ("noise", "period", "offset", "scale", "bias"):
            what = f"the {field} of the sensor model {self.name!r}"
            require_positive(getattr(self, field), what, or_zero=field != "noise")
        if self.outliers not in ("high", "low", "both"):
            raise InputError(f"the outliers of {self.name!r} are 'high', 'low' or 'both'")
        if not callable(self.predict) or _arity(self.predict) not in (2, 3):
            raise InputError(
                f"the sensor model {self.name!r} must be a function of (tag, sensor), or of "
                "(tag, sensor, reference)"
            )

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Pickled by its name in its module, where it has taken the place of its function."""
        module = self.predict.__module__
        for name, value in getattr(sys.modules.get(module), "__dict__", {}).items():
            if value is self:
                return pkgutil.resolve_name, (f"{module}:{name}",)
        return super().__reduce_ex__(protocol)

    @property
    def has_reference(self) -> bool:
        """Whether it compares two sensors. Values of one time share their reference's noise."""
        return _arity(self.predict) == 3

    def wrapped(self, differences: Floats) -> Floats:
        """Differences between its values, the short way round."""
        if not self.period:
            return differences
        return (differences + self.period / 2) % self.period - self.period / 2


@dataclass(frozen=True, eq=False, kw_only=True)
class BuiltInModel(SensorModel):
    """What the kinds that ship with Locant may add, since logs and sites have conventions for them.

    Their predictions depend only on where the tag is relative to the sensors.
    """

    plural: str
    """For messages."""
    first_guess: float
    """Of the noise, for `auto`; `noise` errs on the large side, for filters that never learn."""
    source: SensorModel | None = None
    """The user's model that it stands for."""
    scaled_about: float = 0.0
    """The predicted value on which the scale error has no effect."""
    predict_single: Callable[..., Any] | None = None
    """For particles, if `predict` calls a function that keeps a loop from vectorising."""
    convention: Callable[[Site], tuple[float, float]] | None = None
    """The gain and the shift that turn a value as the site states it into `unit`."""
    are_failed: Callable[[Floats], Mask] | None = None
    """Finds what devices report in place of a value."""
    line_of_sight: Callable[[Floats], Floats] | None = None
    """The horizontal unit vectors towards the tag, for a kind that says nothing of distance."""
    is_distance: bool = False
    """Whether its values are lengths from the sensor, which must fit the site's size."""
    is_proximity: bool = False
    """Whether it says little but which sensors are near, so that the tag is sought among them."""
    is_input: bool = False
    """Whether it is measured on board, with no sensor in the site, and drives the motion model."""
    is_spare: bool = False
    """Whether boards log it beside better kinds, so that it is read only in their absence."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        return (built_in, (self.source,)) if self.source else super().__reduce_ex__(protocol)


class _Options(TypedDict, total=False):
    unit: str
    jacobian: Callable[..., Any] | None
    period: float
    offset: float
    scale: float
    bias: float
    outliers: Literal["high", "low", "both"]


def sensor_model(
    name: str, *, noise: float, **options: Unpack[_Options]
) -> Callable[[Callable[..., Any]], SensorModel]:
    """Turn a function of `(tag, sensor)` that Numba can compile into a `SensorModel`.

    `tag` has x, y, z, vx, vy and vz, and `sensor` has x, y and z. Options are the model's fields.
    """
    if unknown := sorted(options.keys() - _Options.__optional_keys__):
        known = ", ".join(_Options.__annotations__)
        raise InputError(f"a sensor model has no option {unknown[0]}, only noise, {known}")
    return lambda predict: SensorModel(name, predict, noise=noise, **options)


def built_in(model: SensorModel) -> BuiltInModel:
    """Any model with the further fields, at their defaults if it is a user's."""
    if isinstance(model, BuiltInModel):
        return model
    plural = f"{model.name} values"
    return BuiltInModel(**vars(model), plural=plural, first_guess=model.noise, source=model)


def _arity(function: Callable[..., Any]) -> int:
    return len(inspect.signature(getattr(function, "py_func", function)).parameters)
