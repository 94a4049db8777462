"""Modules for MicroPython that take the place of an ESP32's hardware. CPython never runs them."""
