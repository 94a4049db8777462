"""The file formats. Each module has `recognises(source)` and `read(source, options)`."""

from speechflag.recordings.contents import Contents
from speechflag.recordings.formats import (
    bdf,
    brainflow,
    edf,
    emotiv,
    feis,
    gui,
    plain_csv,
    sd_card,
    thinkgear,
    through_mne,
)
from speechflag.recordings.options import ReadOptions
from speechflag.recordings.source import NotARecordingError, Source

# The most particular first: an SD card's hex can pass for decimals, and any table for plain CSV.
_FORMATS = (bdf, edf, through_mne, thinkgear, sd_card, gui, feis, emotiv, brainflow, plain_csv)


def read_contents(source: Source, options: ReadOptions) -> Contents:
    """Read a file with the first format that recognises its content."""
    for module in _FORMATS:
        if module.recognises(source):
            return module.read(source, options)
    raise NotARecordingError(f"{source.path} is not a recording. {_advice(source)}")


def _advice(source: Source) -> str:
    head = source.head
    if head.startswith((b"RIFF", b"fLaC", b"OggS", b"ID3")):
        return "It is sound: make labels from it with 'speechflag label'"
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        return "It is a spreadsheet: save it as CSV"
    if head.startswith(b"version https://git-lfs"):
        return "It is a Git LFS pointer: fetch the data with 'git lfs pull'"
    cause = "It has no rows of numbers" if source.lines else "It is binary, of no known kind"
    return (
        f"{cause}. Give a table with a row for each sample (CSV, OpenBCI GUI, BrainFlow, "
        "SD card, Emotiv, FEIS), a BDF, EDF, FIF or BrainVision .vhdr file, or a ThinkGear capture"
    )
