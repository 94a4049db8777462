"""Runs a detector on the host: its model file, engines, and events for a recording or a stream."""
