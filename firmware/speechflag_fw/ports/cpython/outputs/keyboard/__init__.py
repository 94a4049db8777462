"""Pressing keys, through each system's own library.

pynput does the same, but on Linux it needs a compiler to install, and this works on the light
install.
"""
