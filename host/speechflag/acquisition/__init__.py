"""Acquiring data from a wearer: prompted takes, their labels, and electrode contact."""
