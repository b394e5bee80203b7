"""A distortion correction as a TOML file."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, FiniteFloat, model_validator

from locant.data.distortion import MOST_DEGREE, Distortion
from locant.data.landmarks import require_unit
from locant.files import FilePath
from locant.formats.documents import Document

_Vector = tuple[FiniteFloat, FiniteFloat, FiniteFloat]


class _DistortionFile(Document):
    kind: Literal["distortion"]
    unit: str | None = None
    degree: int = Field(ge=0, le=MOST_DEGREE)
    ridge: float
    raw_rms: float
    held_out_rms: float
    volume: tuple[_Vector, _Vector]
    domain: tuple[_Vector, _Vector]
    coefficients: list[_Vector]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.coefficients) != (self.degree + 1) ** 3:
            raise ValueError(f"degree {self.degree} needs {(self.degree + 1) ** 3} coefficients")
        if (np.diff([self.volume, self.domain], axis=1) <= 0).any():
            raise ValueError("a box is its low corner and then its high one")
        require_unit(self.unit)
        return self


def read_distortion(path: FilePath) -> Distortion:
    """A correction that `write_distortion` or `locant distortion fit` saved."""
    file = _DistortionFile.read(path)
    return Distortion(
        np.reshape(file.coefficients, (*[file.degree + 1] * 3, 3)),
        np.array(file.domain),
        np.array(file.volume),
        file.ridge,
        file.raw_rms,
        file.held_out_rms,
        file.unit,
    )


def write_distortion(distortion: Distortion, path: FilePath) -> None:
    """Every digit is kept, so the file corrects exactly as the object does."""
    _DistortionFile(
        kind="distortion",
        unit=distortion.unit,
        degree=distortion.degree,
        ridge=distortion.ridge,
        raw_rms=distortion.raw_rms,
        held_out_rms=distortion.held_out_rms,
        volume=distortion.volume.tolist(),
        domain=distortion.domain.tolist(),
        coefficients=[(x, y, z) for x, y, z in distortion.coefficients.reshape(-1, 3)],
    ).write(path)
