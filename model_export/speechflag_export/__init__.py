"""Keras net to int8 .tflite with metadata, and .tflite to flat device image. Internal."""
