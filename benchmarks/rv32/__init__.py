"""A MicroPython port that stands in for an ESP32-C3 in QEMU, and counts its instructions."""
