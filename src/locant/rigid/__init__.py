"""Tracked tools: registration, pivot calibration and distortion correction."""

from locant.data.distortion import Distortion
from locant.rigid.distortion import fit_distortion
from locant.rigid.pairing import match_points
from locant.rigid.pivot import PivotCalibration, calibrate_pivot
from locant.rigid.registration import Registration, register

__all__ = [
    "Distortion",
    "PivotCalibration",
    "Registration",
    "calibrate_pivot",
    "fit_distortion",
    "match_points",
    "register",
]
