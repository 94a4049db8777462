"""The ESP32's viper kernels as this computer's machine code, where Numba is installed.

`compiler` makes the code and `library` caches and loads it. `program` hands it the calls that the
firmware plans, for a whole recording in `batch` and for a hop at a time in `live`.
"""
