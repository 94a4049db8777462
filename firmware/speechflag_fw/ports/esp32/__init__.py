"""The ESP32, S3 and C3 on stock MicroPython. `main.start` runs the detector."""
