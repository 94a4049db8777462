"""The integer arithmetic, twice: in NumPy, and in viper.

The ESP32 runs the viper. So do the host and the Pi where Numba can compile it for them.
"""
