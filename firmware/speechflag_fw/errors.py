"""The failures that a user can act on. Each message gives the cause and the remedy."""


class SpeechflagError(Exception):
    """Base of every expected failure."""


class InputError(SpeechflagError):
    """A file, option or setting is wrong. The command line exits with 2."""


class DeviceError(SpeechflagError):
    """A device, link or check failed. The command line exits with 1."""
