"""Runs the viper kernels as the chips' own machine code, where words have 32 bits."""
