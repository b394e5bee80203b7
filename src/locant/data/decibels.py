"""Recognising signal strengths by their size, whatever their column is headed."""

import numpy as np

from locant.data.arrays import Floats

WEAKEST, STRONGEST = -125.0, -15.0
"""dBm between which receivers report."""


def could_be_dbm(values: Floats) -> bool:
    low, high = np.percentile(values, [10, 90])
    return bool(WEAKEST < low < high < STRONGEST)
