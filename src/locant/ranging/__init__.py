"""From timestamps and timer counts to ranges, and from known distances to a calibration."""

from locant.ranging.bursts import burst_ranges
from locant.ranging.calibration import Calibration, calibrate, calibrated, true_distances
from locant.ranging.exchanges import Clock, exchange_ranges

__all__ = [
    "Calibration",
    "Clock",
    "burst_ranges",
    "calibrate",
    "calibrated",
    "exchange_ranges",
    "true_distances",
]
