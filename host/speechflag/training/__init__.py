"""Fits a detector to labelled recordings, on the device's own integer features."""

from speechflag.training.fitting import Fit, fit
from speechflag.training.options import TrainOptions

__all__ = ["Fit", "TrainOptions", "fit"]
