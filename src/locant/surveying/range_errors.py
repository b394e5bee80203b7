"""How an anchor's range errors along a path hang together.

Multipath changes with the tag's place, and an antenna's delay with the direction. Part of such a
bias looks exactly like a shift of the anchor and leaves no residual, so its size is inferred from
the part that does. The errors are white noise plus a Gaussian process with exponential kernels in
place and in direction, and the two levels are weighed by their restricted likelihood.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from locant.data.arrays import Floats

BY_PLACE = 0.5
"""The variance of the bias by place, beside that by direction."""
LEAST_NOISE = 1e-4
_RATIOS = np.geomspace(1e-4, 1e4, 41)
"""The candidates for the bias's variance over the white noise's."""


class RangeErrors(NamedTuple):
    whitening: Floats
    """Multiplied by this, the errors have unit covariance."""
    bias: Floats
    """The covariance of their lasting part, after that."""


def range_errors(
    points: Floats, anchor: Floats, residuals: Floats, jacobian: Floats
) -> RangeErrors:
    """From a fit's residuals. The bias changes over a radian, and over the size of the path."""
    directions = (points - anchor) / np.linalg.norm(points - anchor, axis=1)[:, None].clip(1e-9)
    size = np.linalg.norm(points.std(axis=0)).clip(1e-9)
    kernel = np.exp(-cdist(directions, directions)) + BY_PLACE * np.exp(
        -cdist(points, points) / size
    )

    contrasts = np.linalg.qr(jacobian, mode="complete")[0][:, jacobian.shape[1] :]
    spectrum, modes = np.linalg.eigh(contrasts.T @ kernel @ contrasts)
    variances = 1 + _RATIOS[:, None] * spectrum.clip(0)
    whites = np.mean((residuals @ contrasts @ modes) ** 2 / variances, axis=1).clip(LEAST_NOISE**2)
    chances = softmax(-0.5 * (len(spectrum) * np.log(whites) + np.log(variances).sum(axis=1)))
    white, bias = chances @ whites, chances @ (_RATIOS * whites) * kernel
    whitening = np.linalg.inv(np.linalg.cholesky(white * np.eye(len(points)) + bias))
    return RangeErrors(whitening, whitening @ bias @ whitening.T)
