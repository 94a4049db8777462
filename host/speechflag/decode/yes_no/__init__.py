"""Imagined yes or no, after Salama, ElSherif, Lashin and Gamal (2014)."""
