"""Tracked tools: registration, pivot calibration and distortion correction."""

from locant.rigid.registration import Registration, register

__all__ = ["Registration", "register"]
