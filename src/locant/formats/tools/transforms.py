"""A rigid transform as 4x4 text, or for ITK and 3D Slicer."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import RigidTransform

from locant.data.arrays import as_finite
from locant.data.poses import are_rigid
from locant.errors import InputError
from locant.files import FilePath, write_text
from locant.formats.tools.points import LPS_TO_RAS
from locant.tables.endings import ending_of

_SEPARATORS = {".txt": " ", ".mat": " ", ".csv": ",", ".tsv": "\t"}
"""By the file's ending. FSL keeps such a matrix as text in a `.mat`."""


def write_transform(
    transform: RigidTransform | ArrayLike, path: FilePath, *, ras: bool = False
) -> None:
    """Four rows of four numbers; or, if `path` ends in `.tfm`, ITK's text format.

    ITK stores the inverse, which takes fixed points to moving ones, and always in LPS. Say `ras`
    if the transform is between RAS coordinates.
    """
    if not isinstance(transform, RigidTransform):
        matrix = as_finite(transform, "the transform")
        if matrix.shape != (4, 4) or not are_rigid(matrix[None])[0]:
            raise InputError("a transform is a RigidTransform, or the 4x4 matrix of one")
        transform = RigidTransform.from_matrix(matrix)
    if not transform.single:
        raise InputError(f"a transform file holds one transform, not {len(transform)}")
    ending = ending_of(path, (*_SEPARATORS, ".tfm"), "a transform")
    if ending != ".tfm":
        rows = "".join(f"{_numbers(row)}\n" for row in transform.as_matrix())
        write_text(path, rows.replace(" ", _SEPARATORS[ending]))
        return
    signs = np.append(LPS_TO_RAS, 1) if ras else np.ones(4)
    inverse = transform.inv().as_matrix() * np.outer(signs, signs)
    write_text(
        path,
        "#Insight Transform File V1.0\n"
        "#Transform 0\n"
        "Transform: AffineTransform_double_3_3\n"
        f"Parameters: {_numbers([*inverse[:3, :3].ravel(), *inverse[:3, 3]])}\n"
        "FixedParameters: 0 0 0\n",
    )


def _numbers(values: Iterable[float]) -> str:
    return " ".join(repr(float(value) + 0.0) for value in values)
