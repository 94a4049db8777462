"""Tells when its wearer is speaking, from electrodes and with no microphone."""
