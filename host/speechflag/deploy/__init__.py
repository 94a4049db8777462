"""Putting the firmware on devices, and looking after it."""
