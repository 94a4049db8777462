"""Spoken words, from the window of signal before each end of speech."""
