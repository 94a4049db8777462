"""Fits a model to one wearer in seconds, with NumPy alone."""

from speechflag.calibration.fitting import Calibration, calibrate

__all__ = ["Calibration", "calibrate"]
