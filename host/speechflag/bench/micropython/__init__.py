"""The compiled ESP32 firmware in the real MicroPython interpreter."""
