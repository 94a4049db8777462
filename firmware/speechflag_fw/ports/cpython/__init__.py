"""The CPython port: a Raspberry Pi or a laptop."""
