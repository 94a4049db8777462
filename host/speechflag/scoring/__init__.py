"""Compares flags with labels. Training builds on this, and `evaluation` on both."""
